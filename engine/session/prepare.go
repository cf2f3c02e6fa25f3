package session

import (
	"context"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// MaxPrepared is how many prepared statements a session may keep.
const MaxPrepared = 16382

// Prepared is a statement that has been parsed and checked. It is bound anew at each run.
type Prepared struct {
	parsed   *planner.Parsed
	database string // in which it was prepared
	// Columns describes the result, if that can be told without the parameters' values.
	Columns []plan.Column
}

// Params returns how many parameters the statement has.
func (p *Prepared) Params() int { return p.parsed.Params }

// Prepare parses a statement, and checks the names that it uses.
func (s *Session) Prepare(ctx context.Context, sql string) (*Prepared, error) {
	parsed, err := planner.Parse(sql, s.Mode())
	if err != nil {
		return nil, err
	}
	p := &Prepared{parsed: parsed}
	_, err = s.perform(ctx, shownText(parsed), func(st *statement) (*Result, error) {
		p.database = st.database
		st.params = slices.Repeat([]*expr.Expr{expr.Null(types.Of(types.Null))}, parsed.Params)
		bound, err := planner.Plan(parsed, st.env())
		if query, ok := bound.(*planner.Query); ok {
			p.Columns = query.Plan.Output
		}
		if err != nil && parsed.Params > 0 && !slices.Contains([]sqlerr.Code{sqlerr.UnknownTable, sqlerr.UnknownColumn, sqlerr.TableAccessDenied}, sqlerr.From(err).Code) {
			err = nil // It may come of taking NULL for each parameter.
		}
		return &Result{diagnostic: true}, err
	})
	return p, err
}

// Run is Execute for a prepared statement.
func (s *Session) Run(ctx context.Context, p *Prepared, params []*expr.Expr) (*Result, error) {
	return s.perform(ctx, shownText(p.parsed), func(st *statement) (*Result, error) { return st.run(p, params) })
}

// shownText is what other sessions may see of a statement: nothing that could hold a password.
func shownText(parsed *planner.Parsed) string {
	switch parsed.Command.(type) {
	case *sqltext.DefineUsers:
		return "(a statement that defines users)"
	case *sqltext.Prepare, *sqltext.Execute:
		return "(a prepared statement)"
	}
	return parsed.Text
}

func (st *statement) parseValue(sql *expr.Expr) (*Prepared, error) {
	parsed, err := planner.Parse(types.Format(sql.Type, sql.Value), planner.ModeOf(st.text("sql_mode")))
	return &Prepared{parsed: parsed, database: st.database}, err
}

func (st *statement) prepareNamed(p *planner.Prepare) error {
	name := catalog.Fold(p.Name)
	switch {
	case p.Values == nil && st.statements[name] == nil:
		return unknownStatement(p.Name)
	case p.Values == nil:
		delete(st.statements, name)
		return nil
	case len(p.Values) > 1:
		return sqlerr.New(sqlerr.Syntax, "PREPARE takes one text")
	case len(st.statements) >= MaxPrepared:
		return TooManyPrepared()
	}
	parsed, err := st.parseValue(p.Values[0])
	if err == nil {
		st.statements[name] = parsed
	}
	return err
}

// TooManyPrepared is the error for going past MaxPrepared.
func TooManyPrepared() error {
	return sqlerr.New(sqlerr.TooManyStatements, "a connection keeps at most %d prepared statements", MaxPrepared)
}

func unknownStatement(name string) error {
	return sqlerr.New(sqlerr.UnknownStatement, "there is no prepared statement '%s'", name)
}

func (st *statement) executeNamed(e *planner.Execute) (_ *Result, err error) {
	p, params := st.statements[catalog.Fold(e.Name)], e.Values
	if e.Name == "" {
		p, err = st.parseValue(params[0])
		params = params[1:]
	} else if p == nil {
		err = unknownStatement(e.Name)
	}
	if err != nil {
		return nil, err
	}
	if _, nested := p.parsed.Command.(*sqltext.Execute); nested {
		return nil, sqlerr.New(sqlerr.NotSupported, "EXECUTE cannot run another EXECUTE")
	}
	return st.run(p, params)
}
