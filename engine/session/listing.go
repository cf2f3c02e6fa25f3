package session

import (
	"cmp"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// listing builds the rows of a result or of a system view.
type listing struct {
	columns []catalog.Column
	rows    *vector.Batch
}

// newListing takes the columns' names. One that ends in # holds integers, and the others text.
func newListing(names ...string) *listing {
	l := &listing{rows: &vector.Batch{}}
	for _, name := range names {
		c := catalog.Column{Type: types.Of(types.Varchar)}
		var isNumber bool
		if c.Name, isNumber = strings.CutSuffix(name, "#"); isNumber {
			c.Type = types.Of(types.BigInt)
		}
		l.columns, l.rows.Columns = append(l.columns, c), append(l.rows.Columns, vector.New(c.Type))
	}
	return l
}

func (l *listing) add(row ...types.Value) {
	l.rows.Rows++
	for i, v := range l.rows.Columns {
		v.AppendValue(row[i])
	}
}

func text(s string) types.Value { return types.StringValue(s) }

func number[T ~int | ~int64 | ~uint64 | ~uint32 | ~uint8](n T) types.Value {
	return types.IntValue(int64(n))
}

// textOrNull is NULL for an empty string.
func textOrNull(s string) types.Value { return types.Value{Null: s == "", Str: s} }

func (l *listing) result() *Result {
	r := &Result{}
	for i, c := range l.columns {
		r.columns = append(r.columns, plan.Column{ID: expr.ColumnID(i + 1), Type: c.Type, Name: c.Name})
	}
	if l.rows.Rows > 0 {
		r.ready = l.rows
	}
	return r
}

// Open implements step.Source.
func (l *listing) Open(n *plan.Source, _ exec.Env) (vector.Iterator, error) {
	if l.rows.Rows == 0 {
		return exec.Batches(), nil
	}
	b := &vector.Batch{Rows: l.rows.Rows}
	for _, field := range n.Fields {
		b.Columns = append(b.Columns, l.rows.Columns[field])
	}
	return exec.Batches(b), nil
}

// A record is a row by the lower-case names of its columns.
type record map[string]types.Value

// put adds a row in which any column that the records lack is NULL.
func (l *listing) put(records ...record) {
	row := make([]types.Value, len(l.columns))
	for i, c := range l.columns {
		row[i] = types.NullValue()
		for _, r := range records {
			if value, ok := r[catalog.Fold(c.Name)]; ok {
				row[i] = value
			}
		}
	}
	l.add(row...)
}

// pick returns some of the columns. Each of the spaced names may be written New=old, with + for a space.
func (l *listing) pick(names string) *listing {
	picked := &listing{rows: &vector.Batch{Rows: l.rows.Rows}}
	for _, name := range strings.Fields(names) {
		name, old, _ := strings.Cut(name, "=")
		at := slices.IndexFunc(l.columns, func(c catalog.Column) bool { return catalog.SameName(c.Name, cmp.Or(old, name)) })
		picked.columns = append(picked.columns, catalog.Column{Name: strings.ReplaceAll(name, "+", " "), Type: l.columns[at].Type})
		picked.rows.Columns = append(picked.rows.Columns, l.rows.Columns[at])
	}
	return picked
}
