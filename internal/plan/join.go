package plan

import "github.com/warehouse/warehouse/internal/expr"

// JoinKind says which rows a join produces.
type JoinKind uint8

// The kinds of join. A pair of rows matches if it satisfies Keys and On.
const (
	Inner JoinKind = iota
	LeftOuter
	RightOuter
	FullOuter
	Semi      // the left rows that have a match
	Anti      // the left rows that have none
	RightSemi // the right rows that have a match
	RightAnti // the right rows that have none
	// Single is LeftOuter, but a second match is an error: a scalar subquery.
	Single
	// Mark gives each left row a BOOLEAN, the three-valued OR of Test over its
	// matches. It is EXISTS if Test is nil, and otherwise IN or ANY.
	Mark
)

func (k JoinKind) String() string {
	return [...]string{
		"inner", "left outer", "right outer", "full outer", "semi", "anti", "right semi", "right anti", "single", "mark",
	}[k]
}

// Movement says how a join's inputs were brought together.
type Movement uint8

// The movements.
const (
	Collocated    Movement = iota // neither input moved
	Directed                      // one was sent to where the other's rows live
	Broadcasted                   // one was sent whole to every vproc
	Repartitioned                 // both were redistributed by the keys
)

func (m Movement) String() string {
	return [...]string{"collocated", "directed", "broadcast", "repartitioned"}[m]
}

// JoinKey is an equality between two columns of one representation.
type JoinKey struct {
	Left, Right expr.ColumnID
	NullsEqual  bool
}

// KeyFilter ties a join to a scan below its left input. At the join, Column is
// a column of the right input, whose values are published once it has been
// read. At the scan, Column is the column to test, of the same representation.
// NULL never passes. The scan waits for the filter, so no spool may lie between them.
type KeyFilter struct {
	ID     int // from 0, within a plan
	Column expr.ColumnID
}

// Join combines two inputs. In a step it reads all of Right into a table, by
// Keys if there are any, and then streams Left past it.
type Join struct {
	Kind        JoinKind
	Left, Right Node
	On          []*expr.Expr // conjuncts

	// Test and Marker belong to a Mark join. If there are no Keys and no On,
	// and Test is `left column = right column`, the join hashes on Test.
	Test   *expr.Expr
	Marker Column

	// Dependent says that Right refers to columns of Left: it is a correlated
	// subquery or LATERAL. The optimizer removes every such join.
	Dependent bool

	// The optimizer sets the rest.

	Keys       []JoinKey
	KeyFilters []KeyFilter
	Movement   Movement
	// SharedBuild says that Right is a Receive of a broadcast, whose table is
	// built once for the node. The kind must not produce right rows by themselves.
	SharedBuild bool
	// Output, if Narrowed, lists the only columns that are wanted.
	Output   []Column
	Narrowed bool
}

// Inputs implements Node.
func (j *Join) Inputs() []*Node { return []*Node{&j.Left, &j.Right} }

// Columns implements Node.
func (j *Join) Columns() []Column { return appendColumns(nil, j) }

// appendColumns keeps the time for a deep tree of joins linear.
func appendColumns(columns []Column, n Node) []Column {
	j, isJoin := n.(*Join)
	switch {
	case !isJoin:
		return append(columns, n.Columns()...)
	case j.Narrowed:
		return append(columns, j.Output...)
	case j.Kind == Semi || j.Kind == Anti:
		return appendColumns(columns, j.Left)
	case j.Kind == RightSemi || j.Kind == RightAnti:
		return appendColumns(columns, j.Right)
	case j.Kind == Mark:
		return append(appendColumns(columns, j.Left), j.Marker)
	}
	return appendColumns(appendColumns(columns, j.Left), j.Right)
}
