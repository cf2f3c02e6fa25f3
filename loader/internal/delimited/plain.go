package delimited

import (
	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/loader/internal/record"
)

// nextPlain is the short cut for text without quotes or escapes. If every
// record has the same number of delimiters, then their positions already are a
// matrix of fields. It reports false, having consumed nothing, if they do not.
func (t *tokenizer) nextPlain(maxRows int) bool {
	stride := t.width
	if t.d.Trailing == TrailingUsual {
		stride++
	}
	positions := t.searchPlain(maxRows * stride)
	rows := min((len(positions)-1)/stride, maxRows)
	if rows == 0 {
		return false
	}
	end := int(positions[rows*stride])
	if record.Lines(t.buf[t.at:end], t.d.Newline) != int64(rows) || !t.measureRecords(positions, rows, stride) {
		return false
	}

	b := &t.block
	b.Rows, b.Records = rows, t.fields(t.buf, t.records, 2)
	b.Records.Rows = rows
	for i := range t.width {
		b.Columns = append(b.Columns, t.fields(t.buf, positions[i:], stride))
	}
	for i := range rows { // Only now may the last field lose its carriage return.
		t.spans[2*i], t.spans[2*i+1] = positions[(i+1)*stride-1], t.records[2*i+1]
	}
	if stride == t.width {
		b.Columns[t.width-1] = t.fields(t.buf, t.spans, 2)
	}
	t.seek(t.chunk, end)
	return true
}

// searchPlain returns the start of the next record and of at least n more
// fields, if the chunk has so many.
func (t *tokenizer) searchPlain(n int) []int32 {
	separators := [4]byte{t.d.Delimiter[0], t.d.Newline[0], t.d.Delimiter[0], t.d.Newline[0]}
	t.positions = vector.Resize(t.positions, 1+n+window+simd.IndexSlack)
	t.positions[0] = int32(t.at)
	found := 1
	for at := t.at; found <= n && at < t.end; at += window {
		found += simd.IndexBytes(t.positions[found:], t.buf[at:min(at+window, t.end)], separators, int32(at+1))
	}
	return t.positions[:found]
}

// measureRecords fills t.records, and reports whether each stride of positions
// is a record that the walker would accept.
func (t *tokenizer) measureRecords(positions []int32, rows, stride int) bool {
	t.records, t.spans = vector.Resize(t.records, 2*rows), vector.Resize(t.spans, 2*rows)
	newline := t.d.Newline[0]
	for i := range rows {
		start, lastField, end := positions[i*stride], positions[(i+1)*stride-1], positions[(i+1)*stride]
		if t.buf[end-1] != newline {
			return false
		}
		if newline == '\n' && end-1 > lastField && t.buf[end-2] == '\r' {
			end--
		}
		if stride > t.width && end-1 != lastField || t.isBlank(t.buf[start:end-1], t.width) {
			return false
		}
		t.records[2*i], t.records[2*i+1] = start, end
	}
	return true
}
