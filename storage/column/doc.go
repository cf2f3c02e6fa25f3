// Package column encodes the values of one column of a segment as a block, and
// reads and tests them in place. It is not a supported API.
//
// Integers are little-endian, and counts are 32 bits wide:
//
//	block   = encoding(1) hasNulls(1) rows [a bit for each row that is not NULL] body
//
//	encoding  body
//	packed    numbers
//	runs      count numbers(values) numbers(ends)
//	wide      numbers(low halves) numbers(high halves)
//	floatBits numbers
//	decimals  scale(1) numbers                      floats that are number / 10^scale
//	coded     count size strings(entries) numbers   entries are distinct and ascending
//	flat      strings
//
//	numbers = least(8) greatest(8) step(8) width(1) bits   (value - least) / step, as simd.Packed
//	strings = symbols(1) length(1)* text(8)* numbers(sizes) numbers(anchors) size bytes
//
// Strings lie end to end. If there are symbols, the bytes are one-byte codes
// for them (see symbols.go). An anchor is the offset of every 16th string, so
// that any one can be read without those before it.
//
// A NULL row holds a copy of some other row's value, or an empty string.
package column

// MaxRows is the most rows in a block.
const MaxRows = 1 << 16

// encoding is the form of a block's body. The numbers are stored: add, never change.
type encoding uint8

const (
	packed encoding = iota + 1
	runs
	wide
	floatBits
	decimals
	coded
	flat
)
