package session

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/loader"
	"github.com/warehouse/warehouse/planner"
)

// Load is a request to load files.
type Load struct {
	Table   string // "table" or "database.table"
	Inputs  []loader.Input
	Options loader.Options
	// Create makes the table if it is missing, and Created is then given its definition.
	Create  bool
	Created func(sql string)
	// DryRun stops before anything is made or loaded.
	DryRun bool
}

// fileSource implements step.Source.
type fileSource struct{ *loader.Scan }

func (s fileSource) Open(fields []int, _ exec.Env) (vector.Iterator, error) {
	return s.Reader(fields), nil
}

// loading is a Load in progress. It may be attempted more than once.
type loading struct {
	Load
	files    *loader.Files
	rejected []loader.Rejection
}

// Load runs INSERT … SELECT from a scan of the files. It returns how many rows it passed over as bad.
func (s *Session) Load(ctx context.Context, request Load) (result *Result, rejected int64, err error) {
	l := &loading{Load: request}
	l.Options.TempDir, l.Options.Reject = s.host.SpillDir, l.reject(request.Options.Reject)
	defer func() {
		if l.files != nil {
			l.files.Close()
		}
	}()
	// After a conflict the caller's Reject would hear of rows twice.
	result, err = s.perform(ctx, "LOAD "+request.Table, request.Options.MaxErrors == 0, func(st *statement) (result *Result, err error) {
		result, rejected, err = l.run(st)
		return result, err
	})
	return result, rejected, err
}

func (l *loading) reject(forward func(loader.Rejection) error) func(loader.Rejection) error {
	return func(r loader.Rejection) error {
		if kept := r; len(l.rejected) < maxRejects {
			kept.Text = strings.Clone(r.Text[:min(len(r.Text), maxRejectedText)])
			l.rejected = append(l.rejected, kept)
		}
		if forward == nil {
			return nil
		}
		return forward(r)
	}
}

func (l *loading) run(st *statement) (*Result, int64, error) {
	name := planner.Name{Database: st.database, Name: l.Table}
	if database, table, ok := strings.Cut(l.Table, "."); ok && st.catalog.Table(st.database, l.Table) == nil {
		name = planner.Name{Database: database, Name: table}
	}
	t, err := planner.StoredTable(name, st.env())
	isNew := l.Create && sqlerr.Has(err, sqlerr.UnknownTable)
	switch {
	case isNew && !st.txn.implicit:
		return nil, 0, cmp.Or(st.commitOpen(), error(&restart{}))
	case isNew:
		t, err = l.define(st, name)
	case err == nil:
		err = l.open(st, t.Columns)
	}
	if err != nil || l.DryRun {
		return &Result{}, 0, err
	}
	change, scan, err := l.plan(st, t)
	if err != nil {
		return nil, 0, err
	}
	var result *Result
	if isNew {
		result, err = st.createTable(&planner.CreateTable{Table: t, Fill: change})
	} else {
		result, err = st.change(change)
	}
	if err != nil {
		return nil, 0, err
	}
	st.host.rejects.add(t, l.rejected)

	return result, scan.Rejected(), nil
}

func (l *loading) open(st *statement, known []catalog.Column) (err error) {
	if l.files == nil {
		l.files, err = loader.Open(st.ctx, l.Inputs, known, l.Options)
	}
	return err
}

// define returns a table that holds the files' rows.
func (l *loading) define(st *statement, name planner.Name) (*catalog.Table, error) {
	if err := l.open(st, nil); err != nil {
		return nil, err
	}
	columns, err := l.files.Columns(st.ctx)
	if err != nil {
		return nil, err
	}
	definitions := make([]string, len(columns))
	for i := range columns {
		definitions[i] = columns[i].SQL()
	}
	bound, err := st.bind(fmt.Sprintf("CREATE TABLE %s.%s (%s)", catalog.QuoteName(name.Database), catalog.QuoteName(name.Name), strings.Join(definitions, ", ")))
	if err != nil {
		return nil, sqlerr.From(err).At(sqlerr.Position{})
	}
	t := bound.(*planner.CreateTable).Table
	if l.Created != nil {
		l.Created(t.SQL(""))
	}
	return t, nil
}

func (l *loading) plan(st *statement, t *catalog.Table) (*planner.Change, *loader.Scan, error) {
	target := make([]catalog.Column, len(t.Columns))
	for i, c := range t.Columns {
		target[i] = *planner.AsSupplied(c)
	}
	scan, err := l.files.Scan(st.ctx, target)
	if err != nil {
		return nil, nil, err
	}
	st.catalog.closers = append(st.catalog.closers, scan.Close)
	columns, positions := scan.Columns()
	source := &planner.Source{Name: planner.Name{Database: "file", Name: t.Name}, Columns: columns, Parallel: true, Rows: l.files.EstimatedRows()}
	change, err := planner.PlanLoad(t, positions, st.catalog.attach(source, fileSource{scan}), st.env())
	return change, scan, err
}
