package session

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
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

// loading is one attempt at a Load.
type loading struct {
	Load
	inputs   func() ([]loader.Input, error)
	rejected []loader.Rejection
}

// Load runs INSERT … SELECT from a scan of the files. It returns how many rows it passed over as bad.
func (s *Session) Load(ctx context.Context, request Load) (result *Result, rejected int64, err error) {
	result, err = s.perform(ctx, "LOAD "+request.Table, func(st *statement) (result *Result, err error) {
		l := &loading{Load: request, inputs: func() ([]loader.Input, error) { return request.Inputs, nil }}
		result, rejected, err = l.run(st, planner.Name{Database: st.database, Name: l.Table})
		return result, err
	})
	return result, rejected, err
}

// maxReport is the most bytes of bad rows that LOAD FILES reports.
const maxReport = 256 << 20

// loadFiles is Load as a statement. Its rows say what a caller's functions would have been told.
func (st *statement) loadFiles(f *planner.LoadFiles) (_ *Result, err error) {
	l := &loading{inputs: func() ([]loader.Input, error) { return st.inputs(f.Local, f.Paths...) }}
	for _, option := range f.Options {
		if flag := map[string]*bool{"create": &l.Create, "dry_run": &l.DryRun}[option.Name]; flag != nil {
			*flag, err = loader.ParseFlag(option.Name, option.Value)
		} else {
			err = l.Options.Set(option.Name, option.Value)
		}
		if err != nil {
			return nil, err
		}
	}
	report, held := newListing("event", "row_count#", "file", "line#", "column_name", "reason", "text"), st.memory.Reserve()
	defer held.Release()
	l.Created = func(sql string) { report.put(record{"event": text("created"), "text": text(sql)}) }
	l.Options.Reject = func(r loader.Rejection) error {
		report.add(text("rejected"), number(1), text(r.File), number(r.Line), textOrNull(r.Column), text(r.Reason.Message), text(strings.ToValidUTF8(r.Text, "\ufffd")))
		if size := report.rows.Size(); size > maxReport || !held.Resize(size) {
			return sqlerr.New(sqlerr.TooLarge, "the list of bad rows has outgrown its %s of memory", bytesize.Format(size))
		}
		return nil
	}
	loaded, _, err := l.run(st, f.Name)
	if err != nil || f.Local && st.client != nil && !st.client.TakesReports {
		return loaded, err
	}
	report.put(record{"event": text("loaded"), "row_count": number(loaded.affected)})
	result := report.result()
	result.affected, result.warnings = loaded.affected, loaded.warnings
	return result, nil
}

func (l *loading) reject(r loader.Rejection) error {
	if kept := r; len(l.rejected) < maxRejects {
		kept.Text = strings.Clone(r.Text[:min(len(r.Text), maxRejectedText)])
		l.rejected = append(l.rejected, kept)
	}
	if l.Options.Reject == nil {
		return nil
	}
	return l.Options.Reject(r)
}

func (l *loading) run(st *statement, name planner.Name) (*Result, int64, error) {

	if database, table, ok := strings.Cut(name.Name, "."); ok && st.catalog.Table(name.Database, name.Name) == nil {
		name = planner.Name{Database: database, Name: table}
	}
	t, err := planner.TableToLoad(name, st.env())
	isNew := l.Create && sqlerr.Has(err, sqlerr.UnknownTable)
	switch {
	case isNew && !st.txn.implicit:
		return nil, 0, cmp.Or(st.commitOpen(), error(&restart{}))
	case isNew:
		t, err = l.define(st, name)
	case err == nil:
		_, err = st.openOnce(l.inputs, t.Columns, l.Options)
	}
	if err != nil || l.DryRun {
		return &Result{warnings: st.files.Guesses()}, 0, err
	}
	change, scan, err := l.plan(st, t)
	if err != nil {
		return nil, 0, err
	}
	var result *Result
	if isNew {
		result, err = st.define(&planner.CreateTable{Table: t, Fill: change})
	} else {
		result, err = st.change(change)
	}
	if err != nil {
		return nil, 0, err
	}
	st.host.rejects.add(t, st.user(), l.rejected)
	if result.warnings = append(result.warnings, st.files.Guesses()...); scan.Rejected() > 0 && st.client != nil && !st.client.TakesReports {
		result.warnings = append(result.warnings, fmt.Sprintf("%d rows were left out; see sys.load_errors", scan.Rejected()))
	}
	return result, scan.Rejected(), nil
}

// define returns a table that holds the files' rows.
func (l *loading) define(st *statement, name planner.Name) (*catalog.Table, error) {
	if err := st.account.Require(catalog.MayCreate, catalog.Object{Database: name.Database, Table: name.Name}); err != nil {
		return nil, err
	}
	files, err := st.openOnce(l.inputs, nil, l.Options)
	if err != nil {
		return nil, err
	}
	columns, err := files.Columns(st.ctx)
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
	source, scan, err := st.scanFiles(st.files, t.Name, target)
	if err != nil {
		return nil, nil, err
	}
	scan.OnReject(func(r loader.Rejection) error {
		st.once = true // After a conflict the caller's Reject would hear of rows twice.
		return l.reject(r)
	})
	_, positions := scan.Columns()
	change, err := planner.PlanLoad(t, positions, source, st.env())
	return change, scan, err
}
