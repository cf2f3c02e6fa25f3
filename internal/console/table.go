package console

import (
	"cmp"
	"context"
	"encoding/hex"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// What one reply holds at most, over all its results.
const (
	maxRows  = 100_000
	maxBytes = 32 << 20
)

// A table is the result of a statement. Its values are text, since JavaScript's numbers would round them.
type table struct {
	Columns  []column    `json:"columns"`
	Rows     [][]*string `json:"rows"` // nil for NULL
	Cut      bool        `json:"cut,omitempty"`
	Affected int64       `json:"affected"`
	Warnings []string    `json:"warnings,omitempty"`
	Seconds  float64     `json:"seconds"`
}

type column struct {
	Name    string `json:"name"`
	Type    string `json:"type"`
	Numeric bool   `json:"numeric"`
}

func emptyTable() *table { return &table{Columns: []column{}, Rows: [][]*string{}} }

// An allowance is the room that is left in a reply.
type allowance struct{ rows, bytes int }

func newAllowance() *allowance { return &allowance{maxRows, maxBytes} }

// fetch runs a statement, and stops it when its rows have used up the allowance.
func fetch(ctx context.Context, s *session.Session, left *allowance, sql string, params ...*expr.Expr) (*table, error) {
	began := time.Now()
	result, err := s.Execute(ctx, sql, params)
	if err != nil {
		return nil, err
	}
	t := emptyTable()
	for _, c := range result.Columns() {
		t.Columns = append(t.Columns, column{c.Name, c.Type.String(), c.Type.IsNumeric()})
	}
	for !t.Cut {
		var b *vector.Batch
		if b, err = result.Next(); b == nil {
			break
		}
		t.Cut = !t.add(b, left)
	}
	t.Affected, t.Warnings, t.Seconds = result.Affected(), result.Warnings(), time.Since(began).Seconds()
	return t, cmp.Or(err, result.Close())
}

// add reports whether all the rows fitted.
func (t *table) add(b *vector.Batch, left *allowance) bool {
	const perValue = 24 // for the pointer and the string's header
	for i := range b.Rows {
		row := make([]*string, len(b.Columns))
		for j, v := range b.Columns {
			if left.bytes -= perValue; !v.IsNull(i) {
				row[j] = new(spell(v.Type, v.Value(i)))
				left.bytes -= len(*row[j])
			}
		}
		if left.rows--; left.rows < 0 || left.bytes < 0 {
			return false
		}
		t.Rows = append(t.Rows, row)
	}
	return true
}

// spell writes in hexadecimal the bytes that JSON cannot carry.
func spell(t types.Type, v types.Value) string {
	text := types.Format(t, v)
	if !utf8.ValidString(text) {
		return "0x" + strings.ToUpper(hex.EncodeToString([]byte(text)))
	}
	return text
}

// get returns a value by its column's name, or "" for NULL and for a column that is not there.
func (t *table) get(row int, name string) string {
	for i, c := range t.Columns {
		if value := t.Rows[row][i]; c.Name == name && value != nil {
			return *value
		}
	}
	return ""
}
