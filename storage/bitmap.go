package storage

import (
	"math/bits"
	"slices"

	"github.com/warehouse/warehouse/storage/column"
)

// bitmap is a set of positions in a part. Nil is the empty set; any other has room for them all.
type bitmap []uint64

const wordBits = 64

func (b bitmap) has(i int) bool { return b != nil && b[i/wordBits]&(1<<(i%wordBits)) != 0 }
func (b bitmap) add(i int)      { b[i/wordBits] |= 1 << (i % wordBits) }
func (b bitmap) remove(i int)   { b[i/wordBits] &^= 1 << (i % wordBits) }

// writable returns a copy of b with room for the given number of rows.
func (b bitmap) writable(rows int) bitmap {
	c := make(bitmap, (rows+wordBits-1)/wordBits)
	copy(c, b)
	return c
}

func fullBitmap(rows int) bitmap { return column.AllRows(nil, rows) }

func (b bitmap) count() int {
	n := 0
	for _, word := range b {
		n += bits.OnesCount64(word)
	}
	return n
}

func (b bitmap) union(c bitmap) bitmap {
	if b == nil {
		return c
	}
	if c == nil {
		return b
	}
	both := make(bitmap, len(b))
	for i := range both {
		both[i] = b[i] | c[i]
	}
	return both
}

// absent returns the positions below rows that are not in b.
func (b bitmap) absent(rows int) []int32 {
	positions := make([]int32, 0, rows)
	for i := range rows {
		if !b.has(i) {
			positions = append(positions, int32(i))
		}
	}
	return positions
}

// minus returns a new bitmap of the positions that are in b and not in c.
func (b bitmap) minus(c bitmap) bitmap {
	rest := slices.Clone(b)
	for i := range min(len(b), len(c)) {
		rest[i] &^= c[i]
	}
	return rest
}

func (b bitmap) members() []uint16 {
	positions := make([]uint16, 0, b.count())
	for i, word := range b {
		for ; word != 0; word &= word - 1 {
			positions = append(positions, uint16(i*wordBits+bits.TrailingZeros64(word)))
		}
	}
	return positions
}
