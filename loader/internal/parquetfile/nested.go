package parquetfile

import (
	"cmp"
	"io"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/warehouse/warehouse/internal/types"
)

// A nested value is put together from its leaves. The first leaf below a column tells by its
// definition level whether the column is present, and by its repetition level whether it goes on.

func (r *ColumnReader) readNested() error {
	text, err := r.appendColumn(nil, r.column)
	if string(text) == "null" {
		r.out.AppendNull()
	} else {
		r.out.AppendBytes(text)
	}
	return err
}

// appendColumn appends a column as JSON: an array if it is repeated.
func (r *ColumnReader) appendColumn(dst []byte, c *parquet.Column) ([]byte, error) {
	if c.Repeated() {
		return r.appendRepeated(dst, c, "[]", r.appendPresent)
	}
	present, err := r.isPresent(c)
	if !present {
		return append(dst, "null"...), err
	}
	return r.appendPresent(dst, c)
}

// isPresent reports whether a column has a value here. If not, it passes over what its leaves have instead.
func (r *ColumnReader) isPresent(c *parquet.Column) (bool, error) {
	l, err := r.ready(c)
	if err != nil {
		return false, err
	}
	if len(l.definitions) == 0 || int(l.definitions[l.at]) >= c.MaxDefinitionLevel() {
		return true, nil
	}
	return false, r.skip(c)
}

func (r *ColumnReader) skip(c *parquet.Column) (err error) {
	if !c.Leaf() {
		for _, child := range c.Columns() {
			err = cmp.Or(err, r.skip(child))
		}
		return err
	}
	l, err := r.ready(c)
	if err == nil {
		l.at++
	}
	return err
}

func (r *ColumnReader) appendRepeated(dst []byte, c *parquet.Column, brackets string, element func([]byte, *parquet.Column) ([]byte, error)) ([]byte, error) {
	dst = append(dst, brackets[0])
	more, err := r.isPresent(c)
	for more && err == nil {
		if dst, err = element(dst, c); err != nil {
			break
		}
		var l *leaf
		if l, err = r.ready(c); err == io.EOF {
			return append(dst, brackets[1]), nil
		}
		if more = err == nil && int(l.repetitions[l.at]) >= c.MaxRepetitionLevel(); more {
			dst = append(dst, ',')
		}
	}
	return append(dst, brackets[1]), err
}

func (r *ColumnReader) appendPresent(dst []byte, c *parquet.Column) (_ []byte, err error) {
	children := c.Columns()
	switch {
	case c.Leaf():
		return r.appendLeaf(dst, c)
	case len(children) == 1 && children[0].Repeated() && c.Type().LogicalType() != nil:
		return r.appendCollection(dst, children[0], strings.HasPrefix(c.Type().LogicalType().String(), "MAP"))
	}
	dst = append(dst, '{')
	for i := 0; i < len(children) && err == nil; i++ {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst, err = r.appendColumn(append(types.AppendJSONString(dst, []byte(children[i].Name())), ':'), children[i])
	}
	return append(dst, '}'), err
}

// appendCollection appends a LIST or a MAP, given the repeated group inside it.
func (r *ColumnReader) appendCollection(dst []byte, entries *parquet.Column, isMap bool) ([]byte, error) {
	switch parts := entries.Columns(); {
	case isMap && len(parts) == 2:
		return r.appendRepeated(dst, entries, "{}", func(dst []byte, _ *parquet.Column) ([]byte, error) {
			key, err := r.appendColumn(nil, parts[0])
			if err != nil {
				return dst, err
			}
			if key[0] != '"' {
				key = types.AppendJSONString(nil, key)
			}
			return r.appendColumn(append(append(dst, key...), ':'), parts[1])
		})
	case len(parts) == 1 && entries.Name() != "array":
		return r.appendRepeated(dst, entries, "[]", func(dst []byte, _ *parquet.Column) ([]byte, error) { return r.appendColumn(dst, parts[0]) })
	}
	return r.appendColumn(dst, entries)
}

func (r *ColumnReader) appendLeaf(dst []byte, c *parquet.Column) ([]byte, error) {
	l, err := r.ready(c)
	if err != nil {
		return dst, err
	}
	l.at++
	return types.AppendJSON(dst, l.values.Type, l.values.Value(l.at-1)), nil
}
