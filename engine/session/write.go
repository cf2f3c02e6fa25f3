package session

import (
	"cmp"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/storage/lock"
)

// maxCascade is how deep the actions of foreign keys may nest.
const maxCascade = 1000

// A writer carries out a change, and all that follows from it.
type writer struct {
	*statement
	affected, insertID int64
	depth              int // of cascading

	// For EXPLAIN ANALYZE, the first plan and what it did.
	timed    bool
	first    prepared
	profiles []plan.StepProfile
}

func (st *statement) change(c *planner.Change) (*Result, error) {
	st.join()
	w := &writer{statement: st}
	if err := w.apply(c); err != nil {
		return nil, err
	}
	st.lastInsertID = cmp.Or(w.insertID, st.lastInsertID)
	return &Result{affected: w.affected, insertID: w.insertID, warnings: append(c.Warnings, w.skewWarnings(c)...)}, nil
}

func (w *writer) apply(c *planner.Change) error {
	switch {
	case w.txn.readOnly && c.Table.Session == 0:
		return sqlerr.New(sqlerr.ReadOnlyTransaction, "a READ ONLY transaction cannot change table '%s'", c.Table.Name)
	case w.depth > maxCascade:
		return sqlerr.New(sqlerr.TooDeep, "the actions of foreign keys cascade more than %d deep", maxCascade)
	}
	if w.text("transaction_isolation") == serializable || c.Locking != planner.NoLocks {
		if err := w.lock(locksOn(lock.Shared, c.Tables...)...); err != nil {
			return err
		}
	}
	// If the statement loses a race it is tried again with the table to itself, and so cannot starve.
	if l := (tableLock{c.Table, lock.Exclusive}); !slices.Contains(w.txn.contended, l) {
		w.txn.contended = append(w.txn.contended, l)
	}
	if c.Resolve != nil {
		return w.resolve(c)
	}
	e, err := w.newEnforcer(c)
	if err != nil {
		return err
	}
	defer e.release()
	if c.Plan.Output = e.columns; c.Weight.ID != 0 {
		c.Plan.Output = append(slices.Clip(e.columns), c.Weight)
	}
	if err := w.run(c, func(b *vector.Batch) error {
		w.count(c, b)
		return e.add(&vector.Batch{Rows: b.Rows, Columns: b.Columns[:len(e.columns)]})
	}); err != nil {
		return err
	}
	if c.New != nil {
		if err := w.addEntries(c.Table, c.Table.Indexes, true); err != nil {
			return err
		}
	}
	return e.enforce()
}

func (w *writer) count(c *planner.Change, b *vector.Batch) {
	w.txn.written[c.Table] += int64(b.Rows)
	switch {
	case w.depth > 0:
	case c.Weight.ID == 0:
		w.affected += int64(b.Rows)
	default:
		for _, weight := range b.Columns[len(b.Columns)-1].Ints {
			w.affected += weight
		}
	}
}

// run runs the plan of a change. What comes after it sees its writes.
func (w *writer) run(c *planner.Change, use func(*vector.Batch) error) error {
	p, err := w.optimize(&c.Query)
	if err == nil && c.Numbered {
		// A stored 0 must outlast MERGE and the copying of a table.
		p.numbering = &exec.Numbering{KeepsZero: c.Old != nil || c.Table == w.catalog.installing || strings.Contains(w.text("sql_mode"), "NO_AUTO_VALUE_ON_ZERO")}
		p.numbering.Sequence, err = w.sequence(c.Table)
	}
	if err != nil {
		return err
	}
	profiles, err := w.drain(p, w.timed, use)
	if w.first.plan == nil {
		w.first, w.profiles = p, profiles
	}
	if c.Numbered {
		w.insertID = cmp.Or(w.insertID, p.numbering.First.Load())
	}
	w.txn.NextStatement()
	return err
}

// bind binds SQL that the engine wrote.
func (st *statement) bind(sql string) (planner.Statement, error) {
	parsed, err := planner.Parse(sql, planner.Mode{})
	if err != nil {
		return nil, err
	}
	env := st.env()
	env.Params, env.Account = nil, nil
	return planner.Plan(parsed, env)
}

// firstRow runs a query of the engine's on the rows that there are now. It returns nil if it has none.
func (st *statement) firstRow(sql string) (row *vector.Batch, err error) {
	bound, err := st.bind(sql + " LIMIT 1")
	if err != nil {
		return nil, err
	}
	p, err := st.optimize(bound.(*planner.Query))
	if err != nil {
		return nil, err
	}
	err = st.txn.AtPresent(st.ctx, func() error {
		// The plan looks for the rows of the present where the transaction's maps put them.
		if st.host.Dictionary.Current().HasMovedSince(st.txn.dictionary) {
			return errMoved()
		}
		_, err := st.drain(p, false, func(b *vector.Batch) error {
			row = b.Clone()
			return nil
		})
		return err
	})
	return row, err
}

// heldRows keeps rows for a later plan of the statement to read.
type heldRows struct {
	*exec.Buffer
	layout []plan.Column
}

func (st *statement) hold(columns []plan.Column) heldRows {
	layout := slices.Clone(columns)
	for i := range layout {
		layout[i].ID = expr.ColumnID(i)
	}
	return heldRows{exec.NewBuffer(plan.Types(columns), st.host.Runner.Env(st.memory)), layout}
}

// Reopens lets a statement that reads them start over.
func (heldRows) Reopens() {}

// Open implements step.Source.
func (h heldRows) Open(n *plan.Source, _ exec.Env) (vector.Iterator, error) {
	ids := make([]expr.ColumnID, len(n.Fields))
	for i, field := range n.Fields {
		ids[i] = h.layout[field].ID
	}
	return exec.Pick(h.Read(), h.layout, ids), nil
}

// source finishes the rows, and makes them a source of the statement.
func (h heldRows) source(st *statement) (*planner.Source, error) {
	source := &planner.Source{Name: planner.Name{Database: "sys", Name: "changed rows"}, Rows: float64(h.Rows())}
	for _, c := range h.layout {
		source.Columns = append(source.Columns, catalog.Column{Name: c.Name, Type: c.Type})
	}
	return st.catalog.attach(source, h), h.Finish()
}
