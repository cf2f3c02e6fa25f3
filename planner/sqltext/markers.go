package sqltext

import (
	"strconv"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"
)

const (
	markerPrefix = "\x00"
	paramPrefix  = "v"
)

// Markers are the names under which rules hand the binder what Vitess has no
// syntax for. Each comment shows the user's form and the form that Vitess reads.
const (
	MarkCast     = markerPrefix + "cast"     // x::t, CAST(x AS t(p, s)) → cast(x, 't', p, s)
	MarkConcat   = markerPrefix + "concat"   // a || b → a | concat() | b
	MarkILike    = markerPrefix + "ilike"    // a ILIKE b → a LIKE ilike(b)
	MarkDistinct = markerPrefix + "distinct" // a IS DISTINCT FROM b → a <=> distinct(b); f(DISTINCT x) → f(x, distinct())
	MarkStar     = markerPrefix + "star"     // f(*) → f(star()); SELECT a, * → SELECT a, star()

	// These follow a call's arguments.
	MarkFilter      = markerPrefix + "filter"       // FILTER (WHERE c) → filter(c)
	MarkOver        = markerPrefix + "over"         // OVER w → over(RANK() OVER w)
	MarkOrder       = markerPrefix + "order"        // f(x ORDER BY y) → order(RANK() OVER (ORDER BY y))
	MarkWithinGroup = markerPrefix + "within_group" // WITHIN GROUP (ORDER BY y), likewise
	MarkSeparator   = markerPrefix + "separator"    // SEPARATOR s → separator(s)
	MarkIgnoreNulls = markerPrefix + "ignore_nulls" // IGNORE NULLS → ignore_nulls()

	MarkNullsFirst = markerPrefix + "nulls_first" // ORDER BY x NULLS FIRST → ORDER BY x, nulls_first()
	MarkNullsLast  = markerPrefix + "nulls_last"
	MarkAll        = markerPrefix + "all" // GROUP BY ALL, ORDER BY ALL, LIMIT ALL → all()

	MarkGroupingSets = markerPrefix + "sets"  // GROUPING SETS (…) → sets(…)
	MarkEmptySet     = markerPrefix + "empty" // GROUP BY () → GROUP BY empty()

	// These follow the items of the select list.
	MarkQualify      = markerPrefix + "qualify"       // QUALIFY c → qualify(c)
	MarkSkyline      = markerPrefix + "skyline"       // SKYLINE OF a MIN, b MAX → skyline(a, 'MIN', b, 'MAX')
	MarkGroupSkyline = markerPrefix + "group_skyline" // the same, written after GROUP BY or HAVING

	// MERGE INTO t USING s ON c WHEN … → SELECT merge('MATCHED', condition, 'UPDATE', 'column', value, …), … FROM s LEFT JOIN t ON c
	MarkMerge   = markerPrefix + "merge"
	MarkDefault = markerPrefix + "default" // as a value there

	MarkOnlyType = markerPrefix + "type" // ALTER c TYPE t → MODIFY c t COMMENT 'type'
	MarkOnlyNull = markerPrefix + "null" // ALTER c SET NOT NULL → MODIFY c INT NOT NULL COMMENT 'null'

	MarkFullJoin      = markerPrefix + "full"     // a FULL JOIN b → a JOIN full LEFT JOIN b
	MarkNoAlias       = markerPrefix + "unnamed"  // FROM (query) → FROM (query) AS unnamed
	MarkTableFunction = markerPrefix + "function" // FROM f(x) → FROM (SELECT function(f(x))) AS f

	MarkSource    = markerPrefix + "source"     // DEFAULT x, CHECK (x) → source(x, 'x')
	MarkNoColumns = markerPrefix + "no_columns" // the column list of a CREATE TABLE or REFERENCES that has none
)

// Marked returns the arguments of e if it is a call of the given marker.
func Marked(e sqlparser.Expr, marker string) ([]sqlparser.Expr, bool) {
	call, ok := e.(*sqlparser.FuncExpr)
	if !ok || call.Name.String() != marker {
		return nil, false
	}
	return call.Exprs, true
}

// IsMarker reports whether a name in the tree came from a rule.
func IsMarker(name string) bool { return strings.HasPrefix(name, markerPrefix) }

// Describe returns the syntax that a marker stands for, for an error about where it was put.
func Describe(marker string) string {
	switch marker {
	case MarkConcat:
		return "||"
	case MarkStar:
		return "*"
	case MarkEmptySet:
		return "()"
	case MarkGroupingSets:
		return "GROUPING SETS"
	case MarkOrder:
		return "ORDER BY"
	}
	return strings.ToUpper(strings.ReplaceAll(strings.TrimPrefix(marker, markerPrefix), "_", " "))
}

// Sourced takes apart an expression of DDL that the dictionary stores: a default,
// a check or a partitioning expression. The text reads the same in the default mode.
func Sourced(e sqlparser.Expr) (inner sqlparser.Expr, text string) {
	if args, ok := Marked(e, MarkSource); ok && len(args) == 2 {
		if literal, ok := args[1].(*sqlparser.Literal); ok {
			return args[0], literal.Val
		}
	}
	return e, sqlparser.String(e)
}

// ParamIndex returns the position, from 0, of a ? among those of its statement.
func ParamIndex(arg *sqlparser.Argument) (int, bool) {
	n, err := strconv.Atoi(strings.TrimPrefix(arg.Name, paramPrefix))
	return n - 1, err == nil
}

// SetOperator says how an operand joins the operands before it.
type SetOperator uint8

// Vitess reads all three as UNION, in a chain with no precedence.
const (
	Union SetOperator = iota
	Intersect
	Except
)

// A Block is what the rules learned about one SELECT or VALUES. A tag, written
// as a comment after the keyword, ties it to the tree.
type Block struct {
	Operator SetOperator
	Items    []Span // the select list; any further items in the tree are markers
	Pos      int
}

// A Span is a part of the user's text.
type Span struct{ Start, End int }

// Block returns the facts about a SELECT or VALUES of the statement.
func (s *Statement) Block(node sqlparser.Commented) Block {
	for _, comment := range node.GetParsedComments().GetComments() {
		if i, err := strconv.Atoi(strings.Trim(comment, "/* ")); err == nil && i < len(s.blocks) {
			return s.blocks[i]
		}
	}
	return Block{}
}

// tag records a block and returns the token that names it.
func (s *Statement) tag(at token, block Block) token {
	block.Pos = int(at.pos)
	s.blocks = append(s.blocks, block)
	return at.raw("/* " + strconv.Itoa(len(s.blocks)-1) + " */")
}
