package console

import (
	"cmp"
	"context"
	"net/http"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// maxResults is how many of a script's last results are shown.
const maxResults = 20

// An outcome is what came of a script, which stops at its first error.
type outcome struct {
	Results []*table `json:"results"`
	// Ran counts the statements that succeeded.
	Ran   int      `json:"ran"`
	Error *problem `json:"error,omitempty"`
	// Failed is the statement in which the error's position lies.
	Failed string `json:"failed,omitempty"`
	// Statement is the last one's id in sys.statements.
	Statement string `json:"statement,omitempty"`
}

func (s *Server) query(l *login, r *http.Request) (*outcome, error) {
	request, err := read[struct{ SQL string }](r, maxScript)
	if err := cmp.Or(err, s.refuseIfDraining()); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	if !l.script.CompareAndSwap(nil, &cancel) {
		return nil, sqlerr.New(sqlerr.OutOfSync, "this login is still running a statement")
	}
	defer l.script.Store(nil)

	o := l.run(ctx, request.SQL)
	if o.Ran == 0 && o.Error == nil {
		return nil, sqlerr.New(sqlerr.EmptyQuery, "there is no statement to run")
	}
	// Without the id, the page only lacks a link to the plan.
	last, err := s.look(r.Context(), l.account, "SELECT MAX(statement_id) AS id FROM sys.statements WHERE session_id = ?", expr.Int(int64(l.id)))
	if err == nil && len(last.Rows) > 0 {
		o.Statement = last.get(0, "id")
	}
	return o, nil
}

func (l *login) run(ctx context.Context, script string) *outcome {
	o, left := &outcome{Results: []*table{}}, newAllowance()
	var splitter sqltext.Splitter
	for splitter.Add(script); ; o.Ran++ {
		// A statement may change how the next is read.
		splitter.Mode = l.editor.Mode()
		sql, ok := splitter.Next()
		if !ok {
			if sql, ok = splitter.Flush(); !ok {
				return o
			}
		}
		var t *table
		err := ctx.Err()
		if err == nil {
			t, err = fetch(ctx, l.editor, left, sql)
		}
		if err != nil {
			o.Error, o.Failed = problemOf(err), sql
			return o
		}
		o.Results = append(o.Results[max(0, len(o.Results)+1-maxResults):], t)
	}
}

func (*Server) stopQuery(l *login, _ *http.Request) (nothing, error) {
	if stop := l.script.Load(); stop != nil {
		(*stop)()
	}
	return nothing{}, nil
}
