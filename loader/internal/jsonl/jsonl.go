// Package jsonl finds the records and fields of JSON Lines: one object on each line.
package jsonl

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"slices"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/loader/internal/record"
)

// Syntax is JSON Lines whose fields are the values of the given keys. A string is a literal
// field, a null or a missing key an empty one, and anything else is its JSON text.
type Syntax struct {
	Keys []string
	// Fold gives the form in which a key is matched, if it is not among Keys as it is.
	Fold func(string) string
}

const mark = '"'

// LineEnd implements record.Syntax.
func (Syntax) LineEnd() string { return "\n" }

// NewTokenizer implements record.Syntax.
func (s Syntax) NewTokenizer() record.Tokenizer {
	t := &tokenizer{Syntax: s, fields: map[string]int{}}
	for i, key := range s.Keys {
		t.fields[key] = i
	}
	return t
}

type tokenizer struct {
	Syntax
	fields map[string]int // by key
	chunk  record.Chunk
	at     int

	block          record.Block
	values         []byte
	spans, records []int32
}

func (t *tokenizer) Boundary(c record.Chunk) int {
	if last := bytes.LastIndexByte(c.Buf[record.Pad:c.End()], '\n'); last >= 0 {
		return record.Pad + last + 1
	}
	return 0
}

func (t *tokenizer) Reset(c record.Chunk) { t.chunk, t.at = c, record.Pad }

func (t *tokenizer) Next(maxRows int) *record.Block {
	if t.at == t.chunk.End() {
		return nil
	}
	b := &t.block
	b.Reset()
	t.values, t.spans, t.records = append(t.values[:0], 0), t.spans[:0], t.records[:0]
	for b.Rows+len(b.Faults) < maxRows && t.at < t.chunk.End() {
		start := t.at
		t.at += bytes.IndexByte(t.chunk.Buf[start:], '\n') + 1
		line := bytes.TrimRight(t.chunk.Buf[start:t.at], " \t\r\n")
		if len(line) == 0 {
			continue
		}
		if err := t.add(line); err != nil {
			b.Faults = append(b.Faults, record.Fault{Start: start, End: start + len(line), Field: -1, Err: err})
			t.spans = t.spans[:2*b.Rows*len(t.Keys)]
			continue
		}
		t.records = append(t.records, int32(start), int32(start+len(line)+1))
		b.Rows++
	}
	if b.Rows > 0 {
		t.values = append(t.values, make([]byte, record.Pad)...)
		for i := range t.Keys {
			b.Columns = append(b.Columns, record.Fields{Data: t.values, Starts: t.spans[2*i:], Ends: t.spans[2*i+1:], Stride: 2 * len(t.Keys), Rows: b.Rows, Mark: mark})
		}
		b.Records = record.Fields{Data: t.chunk.Buf, Starts: t.records, Ends: t.records[1:], Stride: 2, Rows: b.Rows}
	}
	return b
}

func (t *tokenizer) add(line []byte) *sqlerr.Error {
	if !isObject(line) {
		return sqlerr.New(sqlerr.BadJSON, "the line is not a JSON object").WithHint("JSON Lines has one whole object on each line.")
	}
	first := len(t.spans)
	for range t.Keys {
		t.spans = append(t.spans, 1, 2) // the empty field
	}
	for key, value := range members(line) {
		field, known := t.fields[string(key)]
		if !known {
			folded := t.Fold(string(key))
			if field = slices.IndexFunc(t.Keys, func(k string) bool { return t.Fold(k) == folded }); field < 0 {
				return sqlerr.New(sqlerr.UnknownColumn, "the table has no column for the key %s", types.Quote(key))
			}
			t.fields[string(key)] = field
		}
		switch value[0] {
		case 'n':
			continue
		case '"':
			t.values, value = append(t.values, mark), unquote(value)
		default:
			t.values = append(t.values, 0)
		}
		t.spans[first+2*field] = int32(len(t.values))
		t.values = append(t.values, value...)
		t.spans[first+2*field+1] = int32(len(t.values) + 1)
	}
	return nil
}

func isObject(line []byte) bool { return json.Valid(line) && bytes.TrimSpace(line)[0] == '{' }

// members yields the keys, unquoted, and the values of a well-formed object.
func members(object []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		rest := bytes.TrimSpace(object)[1:]
		for {
			var key, value []byte
			if key, rest = cutValue(rest); len(key) == 0 {
				return
			}
			if value, rest = cutValue(rest); !yield(unquote(key), value) {
				return
			}
		}
	}
}

// cutValue returns the next value or key, and what follows the punctuation after it.
func cutValue(text []byte) (value, rest []byte) {
	depth, inString := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case inString && c == '\\':
			i++
		case c == '"':
			inString = !inString
		case inString:
		case c == '{' || c == '[':
			depth++
		case depth > 0 && (c == '}' || c == ']'):
			depth--
		case depth == 0 && (c == ',' || c == ':' || c == '}'):
			return bytes.TrimSpace(text[:i]), text[i+1:]
		}
	}
	return nil, nil
}

func unquote(quoted []byte) []byte {
	var s string
	if bytes.IndexByte(quoted, '\\') < 0 || json.Unmarshal(quoted, &s) != nil {
		return quoted[1 : len(quoted)-1]
	}
	return []byte(s)
}

// Keys returns the keys of all objects, in order of appearance. It passes over lines that are none.
func Keys(r io.Reader) (keys []string, err error) {
	seen, lines := map[string]bool{}, bufio.NewScanner(r)
	lines.Buffer(nil, record.MaxBytes)
	for lines.Scan() && len(keys) <= record.MaxFields {
		if !isObject(lines.Bytes()) {
			continue
		}
		for key := range members(lines.Bytes()) {
			if !seen[string(key)] {
				seen[string(key)], keys = true, append(keys, string(key))
			}
		}
	}
	switch {
	case len(keys) > record.MaxFields:
		return nil, sqlerr.New(sqlerr.TooManyColumns, "its objects have more than %d different keys", record.MaxFields)
	case errors.Is(lines.Err(), bufio.ErrTooLong):
		return nil, sqlerr.New(sqlerr.TooLarge, "a line is longer than the limit of %d MiB", record.MaxBytes>>20)
	case len(keys) == 0 && lines.Err() == nil:
		return nil, sqlerr.New(sqlerr.BadJSON, "no line of it is a JSON object with a key").WithHint("JSON Lines has one whole object on each line.")
	}
	return keys, lines.Err()
}
