package planner

import (
	"strings"
	"time"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// maxFractionDigits is how finely times are kept: to microseconds.
const maxFractionDigits = 6

func (b *binder) bindParam(arg *sqlparser.Argument) (*expr.Expr, error) {
	i, ok := sqltext.ParamIndex(arg)
	if !ok || i < 0 || i >= b.text.Params {
		return nil, sqlerr.New(sqlerr.Syntax, "a parameter is written ?")
	}
	b.usesSession = true
	return b.env.Params[i], nil
}

func variableOf(v *sqlparser.Variable) (Variable, error) {
	variable := Variable{Name: strings.ToLower(v.Name.String())}
	switch v.Scope {
	case sqlparser.NoScope, sqlparser.SessionScope:
	case sqlparser.GlobalScope:
		variable.Scope = GlobalScope
	case sqlparser.VariableScope:
		variable.Scope = UserScope
	case sqlparser.NextTxScope:
		variable.Scope = NextTransactionScope
	default:
		return variable, unsupported("this scope of variable '%s'", variable.Name)
	}
	return variable, nil
}

func (b *binder) bindVariable(v *sqlparser.Variable) (*expr.Expr, error) {
	variable, err := variableOf(v)
	if err != nil {
		return nil, err
	}
	if variable.Scope == NextTransactionScope {
		variable.Scope = SessionScope
	}
	if b.env.Session == nil {
		return nil, sqlerr.New(sqlerr.UnknownVariable, "unknown variable '%s'", variable.Name)
	}
	b.usesSession = true
	return b.env.Session.Variable(variable)
}

// bindSessionCall returns the value of a function of the session or the clock, or nil for any other.
func (b *binder) bindSessionCall(call *call) (*expr.Expr, error) {
	if len(call.args) > 0 {
		return nil, nil
	}
	var value *expr.Expr
	switch call.name {
	case "curdate", "current_date", "utc_date", "today":
		return b.bindClock(call.name, 0)
	case "unix_timestamp":
		value = bigInteger(b.env.Now.Unix())
	case "database", "schema", "current_database", "current_schema":
		value = text(b.env.Database)
		value.Value.Null = b.env.Database == ""
	default:
		if b.env.Session != nil {
			value = b.env.Session.Function(call.name)
		}
	}
	b.usesSession = b.usesSession || value != nil
	return value, nil
}

// bindClock returns the statement's time as the named function gives it.
func (b *binder) bindClock(name string, digits int) (*expr.Expr, error) {
	if digits > maxFractionDigits {
		return nil, sqlerr.New(sqlerr.BadPrecision, "%s has at most %d digits after the seconds", strings.ToUpper(name), maxFractionDigits)
	}
	b.usesSession = true
	now := b.env.Now
	if strings.HasPrefix(name, "utc_") {
		now = now.UTC()
	}
	fraction := ""
	if digits > 0 {
		fraction = "." + strings.Repeat("0", digits)
	}
	switch name {
	case "curdate", "current_date", "utc_date", "today":
		return parseAs(types.Of(types.Date), now.Format(time.DateOnly))
	case "curtime", "current_time", "utc_time":
		return parseAs(types.Of(types.Time), now.Format(time.TimeOnly+fraction))
	}
	return parseAs(types.Of(types.Datetime), now.Format(time.DateTime+fraction))
}

func (b *binder) bindSet(s *sqlparser.Set) (Statement, error) {
	set := &Set{}
	for _, item := range s.Exprs {
		variable, err := variableOf(item.Var)
		if err != nil {
			return nil, err
		}
		if err := b.require(catalog.MayAdminister, Name{}); err != nil && variable.Scope == GlobalScope {
			return nil, err
		}
		value := null()
		_, isDefault := item.Expr.(*sqlparser.Default)
		if word, ok := item.Expr.(*sqlparser.ColName); ok && word.Qualifier.IsEmpty() && variable.Scope != UserScope {
			value = text(word.Name.String())
		} else if !isDefault {
			if value, err = b.bindConstant(item.Expr, "the value of SET"); err != nil {
				return nil, err
			}
		}
		set.Assignments = append(set.Assignments, Assignment{Variable: variable, Default: isDefault, Value: value.Value, Type: value.Type})
	}
	return set, nil
}

// bindControl binds the statements that control a transaction or a connection. It returns nil for others.
func bindControl(statement sqlparser.Statement) Statement {
	switch s := statement.(type) {
	case *sqlparser.Begin:
		begin := &Begin{}
		for _, mode := range s.TxAccessModes {
			begin.ReadOnly = begin.ReadOnly || mode == sqlparser.ReadOnly
		}
		return begin
	case *sqlparser.Commit:
		return &Commit{}
	case *sqlparser.Rollback:
		return &Rollback{}
	case *sqlparser.Savepoint:
		return &Savepoint{Name: s.Name.String()}
	case *sqlparser.SRollback:
		return &RollbackTo{Name: s.Name.String()}
	case *sqlparser.Release:
		return &Release{Name: s.Name.String()}
	case *sqlparser.Kill:
		return &Kill{ID: s.ProcesslistID, QueryOnly: s.Type == sqlparser.QueryType}
	}
	return nil
}

// bindValueList binds the constants of PREPARE or EXECUTE.
func (b *binder) bindValueList(list *sqlparser.Select) (values []*expr.Expr, err error) {
	if list == nil {
		return nil, nil
	}
	for _, item := range list.SelectExprs.Exprs {
		aliased, ok := item.(*sqlparser.AliasedExpr)
		if !ok {
			return nil, sqlerr.New(sqlerr.Syntax, "* is not a value")
		}
		value, err := b.bindConstant(aliased.Expr, "a parameter")
		if err != nil {
			return nil, err
		}
		values = append(values, value)
	}
	return values, nil
}
