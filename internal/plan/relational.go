package plan

import (
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
)

// Filter keeps the rows for which every conjunct is TRUE.
type Filter struct {
	Input     Node
	Conjuncts []*expr.Expr
}

// Inputs implements Node.
func (f *Filter) Inputs() []*Node { return []*Node{&f.Input} }

// Columns implements Node.
func (f *Filter) Columns() []Column { return f.Input.Columns() }

// Project computes exactly the columns of Output, one from each expression. A
// column is passed through by listing it with a reference to itself.
type Project struct {
	Input  Node
	Output []Column
	Exprs  []*expr.Expr
}

// Inputs implements Node.
func (p *Project) Inputs() []*Node { return []*Node{&p.Input} }

// Columns implements Node.
func (p *Project) Columns() []Column { return p.Output }

// SortKey is one term of an ordering.
type SortKey struct {
	Column     expr.ColumnID
	Descending bool
	NullsLast  bool // whatever the direction
}

// Ascending returns an ordering by the given columns.
func Ascending(columns []expr.ColumnID) []SortKey {
	keys := make([]SortKey, len(columns))
	for i, id := range columns {
		keys[i].Column = id
	}
	return keys
}

// Sort orders its input.
type Sort struct {
	Input Node
	Keys  []SortKey
	// Keep, if positive, says that only so many leading rows are wanted. The
	// optimizer sets it from a Limit above.
	Keep int64
}

// Inputs implements Node.
func (s *Sort) Inputs() []*Node { return []*Node{&s.Input} }

// Columns implements Node.
func (s *Sort) Columns() []Column { return s.Input.Columns() }

// NoLimit is the Count of a Limit that only skips rows.
const NoLimit = -1

// Limit skips Offset rows and passes the next Count.
type Limit struct {
	Input         Node
	Offset, Count int64
}

// Inputs implements Node.
func (l *Limit) Inputs() []*Node { return []*Node{&l.Input} }

// Columns implements Node.
func (l *Limit) Columns() []Column { return l.Input.Columns() }

// Union is UNION ALL. The other set operations are planned as aggregates and joins.
type Union struct {
	Branches []Node
	Output   []Column
	// From gives, for each branch, its column for each column of Output. Their
	// types are the same.
	From [][]expr.ColumnID
}

// Inputs implements Node.
func (u *Union) Inputs() []*Node {
	inputs := make([]*Node, len(u.Branches))
	for i := range u.Branches {
		inputs[i] = &u.Branches[i]
	}
	return inputs
}

// Columns implements Node.
func (u *Union) Columns() []Column { return u.Output }

// Recursive produces the rows of Seed, and then those of Round again and
// again until a round produces none. Round reads the previous round's rows
// through a WorkTable. It runs at one site, and every Receive below Round reads
// a spool, so that it can be read once a round.
type Recursive struct {
	ID                  int
	Seed, Round         Node
	Output              []Column
	FromSeed, FromRound []expr.ColumnID
	Distinct            bool // UNION: drop rows that were produced before
}

// Inputs implements Node.
func (r *Recursive) Inputs() []*Node { return []*Node{&r.Seed, &r.Round} }

// Columns implements Node.
func (r *Recursive) Columns() []Column { return r.Output }

// Skyline keeps the rows that no other row dominates, that is, sorts no later
// on every key and earlier on at least one. Rows compete only within a Partition.
type Skyline struct {
	Input     Node
	Partition []expr.ColumnID
	Keys      []SortKey
}

// Inputs implements Node.
func (s *Skyline) Inputs() []*Node { return []*Node{&s.Input} }

// Columns implements Node.
func (s *Skyline) Columns() []Column { return s.Input.Columns() }

// Number adds a BIGINT column: the value of Given, or where that is NULL or 0 the next number
// of the statement's sequence.
type Number struct {
	Input  Node
	Given  expr.ColumnID
	Output Column
}

// Inputs implements Node.
func (n *Number) Inputs() []*Node { return []*Node{&n.Input} }

// Columns implements Node.
func (n *Number) Columns() []Column { return append(slices.Clip(n.Input.Columns()), n.Output) }

// Insert adds its input to a table, and passes it on. In a step it writes to the vproc that
// runs it, which the optimizer has made the rows' owner.
type Insert struct {
	Input Node
	Table *catalog.Table
	// Values gives the input column, of the same type, for each column of Table.
	Values []expr.ColumnID
	// When, if set, is a BOOLEAN that says which rows to add.
	When expr.ColumnID
	// Cluster, if it is not 0, is a column by which the rows are sorted first.
	Cluster expr.ColumnID
}

// Inputs implements Node.
func (i *Insert) Inputs() []*Node { return []*Node{&i.Input} }

// Columns implements Node.
func (i *Insert) Columns() []Column { return i.Input.Columns() }

// Delete removes from a table the rows that its input names, and passes on the input rows that
// named them: one for each, however often it was named. A row whose RowID is NULL is passed on too.
// In a step it deletes from the vproc that runs it, which the optimizer has made the rows' holder.
type Delete struct {
	Input Node
	Table *catalog.Table
	RowID expr.ColumnID
	// Key holds the rows' primary index, if the table has one.
	Key []expr.ColumnID
	// Once makes it an error to name a row twice.
	Once bool
	// Everywhere says that each site is given every row, and takes those that name rows of its own.
	// The site First takes those that name none.
	Everywhere bool
	First      int
}

// Inputs implements Node.
func (d *Delete) Inputs() []*Node { return []*Node{&d.Input} }

// Columns implements Node.
func (d *Delete) Columns() []Column { return d.Input.Columns() }
