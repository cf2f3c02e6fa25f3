// Package record is what the text formats share: chunks of whole records cut
// from a stream, and blocks of fields found in a chunk.
package record

import "github.com/warehouse/warehouse/internal/sqlerr"

const (
	// Pad is how many spare bytes lie on either side of a chunk's text, so
	// that kernels may read whole words across the ends of a field.
	Pad = 32
	// MaxBytes is the length of the longest record.
	MaxBytes = 16 << 20
	// MaxFields is the most fields that a record may have.
	MaxFields = 4096
)

// Chunk is a run of whole records. It does not change while it is parsed, so
// several goroutines may parse it at once.
type Chunk struct {
	Buf  []byte // Pad bytes, the text, Pad bytes
	Line int64  // of the first record, from 1
}

// NewChunk returns a chunk that holds a copy of text.
func NewChunk(text []byte, line int64) Chunk {
	buf := make([]byte, len(text)+2*Pad)
	copy(buf[Pad:], text)
	return Chunk{Buf: buf, Line: line}
}

// End returns the offset in Buf just past the text.
func (c Chunk) End() int { return len(c.Buf) - Pad }

// Fields is one column of a block. Its offsets are strided so that they can
// be the delimiter positions themselves, as the vector search wrote them:
//
//	Data    … 7 | a b c | 4 2 | \n 8 | d e | …
//	              ^       ^            ^     ^
//	        Starts[0]  Ends[0]  Starts[Stride]  Ends[Stride]
//
// An end lies one byte past the field's terminator. At least Pad bytes of Data
// follow every field.
type Fields struct {
	Data         []byte
	Starts, Ends []int32
	Stride, Rows int
	// Mark is the byte before a field that is literal text: one that was
	// quoted or escaped, and so spells no NULL.
	Mark byte
}

// At returns the text of field i.
func (f *Fields) At(i int) []byte { return f.Data[f.Starts[i*f.Stride] : f.Ends[i*f.Stride]-1] }

// Literal reports whether field i was quoted or escaped.
func (f *Fields) Literal(i int) bool { return f.Data[f.Starts[i*f.Stride]-1] == f.Mark }

// Block is some consecutive records of a chunk.
type Block struct {
	Rows    int      // well-formed records
	Columns []Fields // their fields
	Records Fields   // their whole text, in the chunk's own buffer
	Faults  []Fault  // malformed records, in order
	Blank   int      // blank records, which are not rows
}

// Reset empties the block and keeps its buffers.
func (b *Block) Reset() { *b = Block{Columns: b.Columns[:0], Faults: b.Faults[:0]} }

// Fault is a record that cannot become a row.
type Fault struct {
	Start, End int // of the record in the chunk's buffer
	Field      int // from 0, or -1 if no one field is at fault
	Err        *sqlerr.Error
	// Fatal says that the fault hides where later records begin, so that
	// skipping it would lose them.
	Fatal bool
}

// Syntax is a text format whose records end with a line end.
type Syntax interface {
	// LineEnd returns the bytes that end a record.
	LineEnd() string
	// NewTokenizer returns a tokenizer for one goroutine.
	NewTokenizer() Tokenizer
}

// Tokenizer finds records and fields.
type Tokenizer interface {
	// Boundary returns the offset just past the last whole record of a chunk
	// whose text may stop anywhere, or 0 if it holds none.
	Boundary(c Chunk) int
	// Reset starts on a chunk.
	Reset(c Chunk)
	// Next returns about maxRows records, or nil at the chunk's end. The block
	// is valid until the next call.
	Next(maxRows int) *Block
}
