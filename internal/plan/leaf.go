package plan

import (
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/types"
)

// leaf is embedded by the nodes that have no inputs.
type leaf struct{}

func (leaf) Inputs() []*Node { return nil }

// RowIDSource stands in a ScanColumn for the hidden row id, a BIGINT.
const RowIDSource = ^catalog.ColumnID(0)

// ScanColumn is a stored column under the id that a plan knows it by.
type ScanColumn struct {
	Column
	Source catalog.ColumnID
}

// Scan reads a stored table: in a step, the rows of the vproc that runs it.
type Scan struct {
	Table *catalog.Table
	Alias string
	// Read lists the columns that the scan produces.
	Read []ScanColumn

	// Partitions describes those of the table, if it has any.
	Partitions *Partitions
	// Fresh confines it to the rows that the transaction's last plan added.
	Fresh bool

	// The optimizer sets the rest.

	// Tested lists further columns, which only Filters and KeyFilters use.
	Tested []ScanColumn
	// Filters are conjuncts that a row must satisfy, in any order.
	Filters []*expr.Expr
	// KeyFilters name columns whose values a join above will look for. The
	// scan may drop rows whose value the join's build side lacks.
	KeyFilters []KeyFilter
	// Via, if set, reads an index. Its first column has the ids of all the rows that could pass.
	Via Node
}

// Inputs implements Node.
func (s *Scan) Inputs() []*Node {
	if s.Via == nil {
		return nil
	}
	return []*Node{&s.Via}
}

// Columns implements Node.
func (s *Scan) Columns() []Column {
	columns := make([]Column, len(s.Read))
	for i, c := range s.Read {
		columns[i] = c.Column
	}
	return columns
}

// Partitions is a table's partitioning, bound.
type Partitions struct {
	// Key is on columns whose ids are the stored ones.
	Key *expr.Expr
	// Values has the constants of each partition, of Key's type.
	Values [][]types.Value
}

// Source reads rows from outside the stores: a file or a system view. The rows
// come from one of the sources attached to the statement when it runs.
type Source struct {
	leaf
	Index int // among the statement's sources
	Name  string
	Read  []Column
	// Fields gives the position in the source of each column of Read.
	Fields []int
	// Parallel says that any number of vprocs may share the reading, each row
	// going to one of them. Otherwise the coordinator reads it alone.
	Parallel bool
	Rows     float64 // an estimate
	// Bounds repeat parts of a filter above, so that the source may pass over rows that would fail it.
	Bounds []FieldBound
}

// A FieldBound compares a field of a source with a constant of the same representation.
type FieldBound struct {
	Field int
	Op    expr.Op
	Value types.Value
}

// Excludes reports whether no value from least to greatest is within the bound.
func (b FieldBound) Excludes(least, greatest types.Value) bool {
	below, above := greatest.Compare(b.Value), least.Compare(b.Value)
	switch b.Op {
	case expr.OpEq:
		return below < 0 || above > 0
	case expr.OpLt:
		return above >= 0
	case expr.OpLe:
		return above > 0
	case expr.OpGt:
		return below <= 0
	case expr.OpGe:
		return below < 0
	}
	return false
}

// Columns implements Node.
func (s *Source) Columns() []Column { return s.Read }

// Values produces the given rows. One row of no columns is a SELECT without
// FROM, and no rows is an empty relation. Each step that holds it produces them all.
type Values struct {
	leaf
	Output []Column
	Rows   [][]*expr.Expr // of the columns' types
}

// Columns implements Node.
func (v *Values) Columns() []Column { return v.Output }

// Shared reads a definition of Query.Shared: a common table expression or a
// view. The optimizer inlines it, or computes it once in a step of its own.
type Shared struct {
	leaf
	Index  int
	Name   string
	Output []Column
	// From gives the definition's column for each column of Output.
	From []expr.ColumnID
}

// Columns implements Node.
func (s *Shared) Columns() []Column { return s.Output }

// Receive reads the output of another step. It appears only in steps.
type Receive struct {
	leaf
	Step   int
	Output []Column
	// From gives the column of the step's root for each column of Output.
	From []expr.ColumnID
}

// Columns implements Node.
func (r *Receive) Columns() []Column { return r.Output }

// WorkTable reads the rows that the previous round of a Recursive produced.
type WorkTable struct {
	leaf
	ID     int // of the Recursive
	Output []Column
	// From gives the column of the Recursive's Output for each column of Output.
	From []expr.ColumnID
}

// Columns implements Node.
func (w *WorkTable) Columns() []Column { return w.Output }
