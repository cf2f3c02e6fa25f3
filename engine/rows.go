package engine

import (
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Column describes a column of a result.
type Column struct {
	Name string
	Type string // as CREATE TABLE spells it, such as "DECIMAL(15,2)"
}

// cursor is a running statement, wherever it runs.
type cursor interface {
	Columns() []plan.Column
	Next() (*vector.Batch, error)
	Close() error
	Affected() int64
	InsertID() int64
	Warnings() []string
}

// Rows is the result of a statement, read a row at a time while the statement
// runs. Columns are numbered from 0.
type Rows struct {
	cursor  cursor
	columns []plan.Column
	batch   *vector.Batch // nil unless there is a current row
	row     int
	err     error
	closed  bool
}

func newRows(c cursor) *Rows { return &Rows{cursor: c, columns: c.Columns()} }

// Columns describes the result. A statement that returns no rows, such as
// INSERT, has no columns.
func (r *Rows) Columns() []Column {
	columns := make([]Column, len(r.columns))
	for i, c := range r.columns {
		columns[i] = Column{Name: c.Name, Type: c.Type.String()}
	}
	return columns
}

// Next moves to the next row. At the end, or on an error, it closes r and
// returns false; Err tells which.
func (r *Rows) Next() bool {
	if r.row++; r.batch != nil && r.row < r.batch.Rows {
		return true
	}
	return r.nextBatch()
}

func (r *Rows) nextBatch() bool {
	if r.closed {
		return false
	}
	batch, err := r.cursor.Next()
	if err != nil || batch == nil {
		r.err = public(err)
		_ = r.Close() // Its error is kept for Err.
		return false
	}
	r.batch, r.row = batch, 0
	return true
}

// IsNull reports whether column i of the current row is NULL.
func (r *Rows) IsNull(i int) bool { return r.batch.Columns[i].IsNull(r.row) }

// Text returns column i of the current row as SQL prints it. NULL is "NULL".
func (r *Rows) Text(i int) string {
	var buf [64]byte
	return string(r.AppendText(buf[:0], i))
}

// AppendText appends what Text returns to dst, without allocating.
func (r *Rows) AppendText(dst []byte, i int) []byte {
	v, t := r.batch.Columns[i], r.columns[i].Type
	switch {
	case v.IsNull(r.row):
		return append(dst, "NULL"...)
	case t.Class() == types.BytesClass:
		return append(dst, v.Bytes(r.row)...)
	}
	return types.AppendText(dst, t, v.Value(r.row))
}

// Err returns the error that ended the rows, if any.
func (r *Rows) Err() error { return r.err }

// Result returns the statement's outcome, which is complete once r is closed.
func (r *Rows) Result() Result { return resultOf(r.cursor) }

// Close stops the statement if it still runs, and returns what Err does. It may
// be called more than once.
func (r *Rows) Close() error {
	if !r.closed {
		r.closed, r.batch = true, nil
		if err := r.cursor.Close(); r.err == nil {
			r.err = public(err)
		}
	}
	return r.err
}

func (r *Rows) discard() (Result, error) {
	for r.nextBatch() {
	}
	if r.err != nil {
		return Result{}, r.err
	}
	return r.Result(), nil
}
