package expr

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/warehouse/warehouse/internal/types"
)

// maxShownList is how many values of an IN list Format shows.
const maxShownList = 12

// String returns e as SQL, with columns shown by number.
func (e *Expr) String() string {
	return e.Format(func(id ColumnID) string { return fmt.Sprintf("#%d", id) })
}

// Format returns e as SQL for people to read. Long lists are cut short.
func (e *Expr) Format(name func(ColumnID) string) string {
	p := printer{name: name}
	p.print(e)
	return p.String()
}

type printer struct {
	strings.Builder
	name func(ColumnID) string
}

// How tightly each form binds.
const (
	bindsOr = iota
	bindsAnd
	bindsNot
	bindsComparison
	bindsBits
	bindsSum
	bindsProduct
	bindsAtom
)

// operator returns the symbol of e if it is written between its arguments, and
// how tightly e binds.
func operator(e *Expr) (symbol string, binds int) {
	switch e.Op {
	case OpOr:
		return "OR", bindsOr
	case OpAnd:
		return "AND", bindsAnd
	case OpNot:
		return "", bindsNot
	case OpIsNull, OpIn:
		return "", bindsComparison
	case OpEq, OpNe, OpLt, OpLe, OpGt, OpGe, OpNotDistinct:
		return [...]string{"=", "<>", "<", "<=", ">", ">=", "<=>"}[e.Op-OpEq], bindsComparison
	}
	switch e.Func {
	case "like":
		if len(e.Args) == 2 {
			return "LIKE", bindsComparison
		}
	case "&", "|", "^", "<<", ">>":
		return e.Func, bindsBits
	case "+", "-":
		return e.Func, bindsSum
	case "*", "/", "%", "div":
		return strings.ToUpper(e.Func), bindsProduct
	}
	return "", bindsAtom
}

func (p *printer) print(e *Expr) {
	symbol, binds := operator(e)
	switch {
	case symbol != "":
		for i, arg := range e.Args {
			if i > 0 {
				p.WriteString(" " + symbol + " ")
			}
			p.operand(arg, binds, i == 0 && binds >= bindsSum)
		}
	case e.Op == OpColumn:
		p.WriteString(p.name(e.Column))
	case e.Op == OpConst:
		p.WriteString(literal(e.Type, e.Value))
	case e.Op == OpNot && e.Args[0].Op == OpIsNull:
		p.operand(e.Args[0].Args[0], bindsComparison, false)
		p.WriteString(" IS NOT NULL")
	case e.Op == OpNot:
		p.WriteString("NOT ")
		p.operand(e.Args[0], bindsComparison, false)
	case e.Op == OpIsNull:
		p.operand(e.Args[0], binds, false)
		p.WriteString(" IS NULL")
	case e.Op == OpIn:
		p.operand(e.Args[0], binds, false)
		p.WriteString(" IN ")
		p.list(e.Args[1:])
	case e.Op == OpCase:
		p.printCase(e.Args)
	case e.Op == OpCast, e.Func == "store":
		p.WriteString("CAST(")
		p.print(e.Args[0])
		p.WriteString(" AS " + e.Type.String() + ")")
	case e.Func == "neg":
		p.WriteString("-")
		p.operand(e.Args[0], bindsProduct, false)
	default:
		p.WriteString(e.Func)
		p.list(e.Args)
	}
}

// operand prints an argument of an operator, in parentheses unless it binds
// more tightly, or as tightly on the side that the operator associates to.
func (p *printer) operand(e *Expr, outer int, associates bool) {
	if _, inner := operator(e); inner > outer || inner == outer && associates {
		p.print(e)
	} else {
		p.list([]*Expr{e})
	}
}

func (p *printer) list(es []*Expr) {
	p.WriteString("(")
	for i, e := range es {
		if i > 0 {
			p.WriteString(", ")
		}
		if i == maxShownList {
			p.WriteString("... " + strconv.Itoa(len(es)-i) + " more")
			break
		}
		p.print(e)
	}
	p.WriteString(")")
}

func (p *printer) printCase(args []*Expr) {
	p.WriteString("CASE")
	for ; len(args) > 1; args = args[2:] {
		p.WriteString(" WHEN ")
		p.print(args[0])
		p.WriteString(" THEN ")
		p.print(args[1])
	}
	if !args[0].IsNullConst() {
		p.WriteString(" ELSE ")
		p.print(args[0])
	}
	p.WriteString(" END")
}

func literal(t types.Type, v types.Value) string {
	switch {
	case v.Null:
		return "NULL"
	case t.Kind == types.Bool && v == types.BoolValue(true):
		return "TRUE"
	case t.Kind == types.Bool:
		return "FALSE"
	case t.Class() == types.BytesClass:
		return types.Quote([]byte(strings.ReplaceAll(v.Str, "'", "''")))
	case t.IsTemporal():
		return fmt.Sprintf("%s '%s'", t.Kind, types.Format(t, v))
	}
	return types.Format(t, v)
}
