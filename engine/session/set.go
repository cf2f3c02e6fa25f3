package session

import (
	"cmp"
	"strings"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner"
)

// set checks every assignment before it makes any.
func (st *statement) set(s *planner.Set) (result *Result, err error) {
	result = &Result{}
	assigned := make([]*expr.Expr, len(s.Assignments))
	for i, a := range s.Assignments {
		if assigned[i], err = valueOf(a); err == nil && a.Scope == planner.SessionScope && !a.Default {
			err = st.checkLimit(a.Name, assigned[i])
		}
		if err != nil {
			return nil, err
		}
		switch {
		case a.Scope == planner.UserScope:
		case a.Name == "names" && assigned[i].Value.Str == "latin1":
			result.warnings = append(result.warnings, "text is sent and received as UTF-8, and not as latin1")
		case strings.HasSuffix(a.Name, "lock_wait_timeout"):
			result.warnings = append(result.warnings, a.Name+" has no effect: max_execution_time bounds a wait for a lock")
		}
	}
	wasManual := st.number("autocommit") == 0
	for i, a := range s.Assignments {
		st.assign(a, assigned[i])
	}
	if wasManual && st.number("autocommit") != 0 {
		err = st.commitOpen()
	}
	return result, err
}

func (st *statement) assign(a planner.Assignment, value *expr.Expr) {
	switch name := currentName(a.Name); a.Scope {
	case planner.UserScope:
		st.userVariables[a.Name] = value
	case planner.GlobalScope:
		st.host.mu.Lock()
		defer st.host.mu.Unlock()
		st.host.globals[name] = value
	case planner.NextTransactionScope:
		st.afterwards[name] = cmp.Or(st.afterwards[name], st.variable(name))
		st.variables[name] = value
	default:
		delete(st.afterwards, name)
		if st.variables[name] = value; a.Name == "names" {
			st.variables["character_set_connection"], st.variables["character_set_results"] = value, value
		}
	}
}

func valueOf(a planner.Assignment) (*expr.Expr, error) {
	v, known := systemVariables()[currentName(a.Name)]
	switch {
	case a.Scope == planner.UserScope:
		return a.Const(), nil
	case !known:
		return nil, unknownVariable(a.Name)
	case v.read == nil:
		return nil, sqlerr.New(sqlerr.BadVariableValue, "variable '%s' cannot be set", a.Name)
	case a.Default:
		return v.initial, nil
	}
	text := types.Format(a.Type, a.Value)
	if value, ok := v.read(text); ok {
		return value, nil
	}
	return nil, sqlerr.New(sqlerr.BadVariableValue, "variable '%s' cannot be set to %s", a.Name, types.Quote([]byte(text)))
}
