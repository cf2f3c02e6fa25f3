package session

import (
	"fmt"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/storage/lock"
)

// A store enforces a primary key that holds the primary index, since duplicates meet on one vproc.
// Other keys, and foreign keys, are enforced after the rows are written. The change's plan returns
// the key values that it added and removed. The enforcer locks those values, and then looks for a
// violation with a query, which like any other runs in parallel and passes over most blocks.
//
// The lock on a value lies at the owner of its hash. Whoever adds a unique value, or removes one
// that a foreign key refers to, holds it exclusively; whoever refers to one shares it. So nobody
// can be doing the opposite unseen, and the query can read the rows that are committed now.

// maxKeyLocks is how many changed rows are locked by value. Beyond that their table is locked.
const maxKeyLocks = 16 << 10

// An enforcer enforces the constraints of one change.
type enforcer struct {
	*writer
	change  *planner.Change
	columns []plan.Column // that it needs of the changed rows
	rules   []*rule
	rows    heldRows
}

// A rule is one constraint, as one change could break it.
type rule struct {
	table   *catalog.Table // whose key values are locked, if any are
	mode    lock.Mode
	values  []int // positions in enforcer.columns
	hashes  []uint64
	enforce func() error
}

func (w *writer) newEnforcer(c *planner.Change) (*enforcer, error) {
	e, t := &enforcer{writer: w, change: c}, c.Table
	e.keepIndexes()
	for _, key := range t.UniqueKeys() {
		if e.affects(c.New, key.Columns) && (key.Name != catalog.PrimaryName || !storage.KeyIsLocal(t)) {
			e.addRule(t, lock.Exclusive, "new", key.Columns, func() error { return e.checkUnique(key) })
		}
	}
	if w.number("foreign_key_checks") != 0 {
		if err := e.addForeignKeys(); err != nil {
			return nil, err
		}
	}
	if len(e.rules) > 0 {
		e.rows = w.hold(e.columns)
	}
	return e, nil
}

func (e *enforcer) addForeignKeys() error {
	c, t := e.change, e.change.Table
	for _, r := range e.catalog.References(t) {
		_, key, err := parentKey(e.catalog.Dictionary, r)
		if err != nil {
			return err
		}
		if e.affects(c.Old, key) {
			e.addRule(t, lock.Exclusive, "old", key, func() error { return e.protectChildren(r, key) })
			e.want(c.Stays, "stays")
			e.wantRow(c.New, "new", key)
		}
	}
	for i := range t.ForeignKeys {
		if r := (dictionary.Reference{Child: t, ForeignKey: &t.ForeignKeys[i]}); e.affects(c.New, r.Columns) {
			parent, key, err := parentKey(e.catalog.Dictionary, r)
			if err != nil {
				return err
			}
			e.addRule(parent, lock.Shared, "new", r.Columns, func() error { return e.checkParents(r, parent, key) })
		}
	}
	return nil
}

// parentKey returns the table and the columns that a foreign key refers to, if they suit it.
func parentKey(d *dictionary.Dictionary, r dictionary.Reference) (parent *catalog.Table, key []catalog.ColumnID, err error) {
	bad := func(format string, args ...string) error {
		return sqlerr.New(sqlerr.BadForeignKey, "foreign key '%s' of table '%s' "+format, r.Name, r.Child.Name, strings.Join(args, "."))
	}
	if parent = d.Table(r.ParentDatabase, r.Parent); parent == nil {
		return nil, nil, bad("refers to table '%s', which does not exist", r.ParentDatabase, r.Parent)
	}
	for i, name := range r.ParentColumns {
		at := parent.Find(name)
		if at < 0 || !vector.HashCompatible(parent.Columns[at].Type, r.Child.Column(r.Columns[i]).Type) {
			return nil, nil, bad("needs a column '%s' of a matching type", parent.Name, name)
		}
		key = append(key, parent.Columns[at].ID)
	}
	if !slices.ContainsFunc(parent.UniqueKeys(), func(k catalog.Index) bool { return slices.Equal(k.Columns, key) }) {
		return nil, nil, bad("needs a primary or unique key of '%s' on its columns, in their order", parent.Name)
	}
	return parent, key, nil
}

// affects reports whether the old or the new rows, if there are any, can differ from the others in a key.
func (e *enforcer) affects(row []plan.Column, key []catalog.ColumnID) bool {
	return row != nil && (e.change.Assigned == nil || slices.ContainsFunc(key, func(id catalog.ColumnID) bool { return slices.Contains(e.change.Assigned, id) }))
}

func (e *enforcer) want(c plan.Column, name string) int {
	at := slices.IndexFunc(e.columns, func(c plan.Column) bool { return c.Name == name })
	if c.Name = name; at < 0 {
		at, e.columns = len(e.columns), append(e.columns, c)
	}
	return at
}

func (e *enforcer) wantRow(row []plan.Column, side string, key []catalog.ColumnID) (positions []int) {
	for i := 0; i < len(key) && row != nil; i++ {
		positions = append(positions, e.want(row[e.change.Table.Position(key[i])], fmt.Sprint(side, key[i])))
	}
	return positions
}

func (e *enforcer) addRule(locked *catalog.Table, mode lock.Mode, side string, key []catalog.ColumnID, enforce func() error) {
	row := e.change.New
	if side == "old" {
		row = e.change.Old
	}
	e.rules = append(e.rules, &rule{table: locked, mode: mode, values: e.wantRow(row, side, key), enforce: enforce})
}

func (e *enforcer) add(b *vector.Batch) error {
	if len(e.rules) == 0 {
		return nil
	}
	for _, r := range e.rules {
		if r.table == nil || e.rows.Rows() > maxKeyLocks {
			continue
		}
		key := make([]*vector.Vector, len(r.values))
		for i, at := range r.values {
			key[i] = b.Columns[at]
		}
		for row, hash := range vector.HashRows(nil, key, b.Rows) {
			if !hasNull(key, row) {
				r.hashes = append(r.hashes, hash)
			}
		}
	}
	return e.rows.Append(b)
}

func (e *enforcer) enforce() error {
	if len(e.rules) == 0 || e.rows.Rows() == 0 {
		return nil
	}
	source, err := e.rows.source(e.statement)
	for i := 0; i < len(e.rules) && err == nil; i++ {
		if err = e.lockFor(e.rules[i]); err == nil {
			e.catalog.changed = source
			err = e.rules[i].enforce()
		}
	}
	return err
}

func (e *enforcer) lockFor(r *rule) error {
	if r.table == nil {
		return nil
	}
	// A table that is only locked must not be redefined unnoticed either.
	if e.txn.written[r.table] += 0; e.rows.Rows() > maxKeyLocks {
		return e.txn.Reserve(e.ctx, r.table, r.mode)
	}
	return e.txn.LockKeys(e.ctx, r.table, e.catalog.Map(catalog.DefaultMap), r.hashes, r.mode)
}

func (e *enforcer) release() {
	if e.catalog.changed = nil; e.rows.Buffer != nil {
		e.rows.Release()
	}
}

const changedRows = "sys.`changed rows`"

// changed lists the columns of the changed rows that hold a key, old or new.
func changed(side string, key []catalog.ColumnID) string {
	names := make([]string, len(key))
	for i, id := range key {
		names[i] = fmt.Sprint("c.", side, id)
	}
	return strings.Join(names, ", ")
}

// stored lists the columns of a key of the table known as t.
func stored(t *catalog.Table, key []catalog.ColumnID) string {
	names := t.Names(key)
	for i, name := range names {
		names[i] = "t." + catalog.QuoteName(name)
	}
	return strings.Join(names, ", ")
}

// violation runs a query, and returns the error that its first row calls for, if it has one.
func (e *enforcer) violation(sql string, describe func(key string) *sqlerr.Error) error {
	row, err := e.firstRow(sql)
	if row == nil || err != nil {
		return err
	}
	values := make([]string, len(row.Columns))
	for i, v := range row.Columns {
		values[i] = types.Format(v.Type, v.Value(0))
	}
	return describe(types.Quote([]byte(strings.Join(values, "-"))))
}

func (e *enforcer) checkUnique(key catalog.Index) error {
	t := e.change.Table
	return e.violation(fmt.Sprintf("SELECT %[1]s FROM %[2]s t WHERE (%[1]s) IN (SELECT %[3]s FROM %[4]s c) GROUP BY %[1]s HAVING COUNT(*) > 1",
		stored(t, key.Columns), t.QuotedName(), changed("new", key.Columns), changedRows), func(value string) *sqlerr.Error {
		return sqlerr.New(sqlerr.DuplicateEntry, "duplicate entry %s for key '%s' of table '%s'", value, key.Name, t.Name)
	})
}

// orphans returns a query for the keys among the changed rows, without NULLs, that a table lacks.
func orphans(keys string, parent *catalog.Table, key []catalog.ColumnID) string {
	return fmt.Sprintf("SELECT %[1]s FROM %[2]s c WHERE (%[1]s) = (%[1]s) AND NOT EXISTS (SELECT 1 FROM %[3]s t WHERE (%[4]s) = (%[1]s))",
		keys, changedRows, parent.QuotedName(), stored(parent, key))
}

func (e *enforcer) checkParents(r dictionary.Reference, parent *catalog.Table, key []catalog.ColumnID) error {
	return e.violation(orphans(changed("new", r.Columns), parent, key), func(value string) *sqlerr.Error {
		return sqlerr.New(sqlerr.NoParentRow, "table '%s' has no row %s for foreign key '%s' of table '%s'", parent.Name, value, r.Name, r.Child.Name)
	})
}

// protectChildren carries out a foreign key's actions, and checks that no child is left without its parent.
func (e *enforcer) protectChildren(r dictionary.Reference, key []catalog.ColumnID) error {
	source, acted := e.catalog.changed, false
	for _, sql := range e.actions(r, key) {
		bound, err := e.bind(sql)
		if err == nil {
			e.depth++
			err = e.apply(bound.(*planner.Change))
			e.depth--
		}
		if e.catalog.changed, acted = source, true; err != nil {
			return err
		}
	}
	children := stored(r.Child, r.Columns)
	return e.violation(fmt.Sprintf("SELECT %[1]s FROM %[2]s t WHERE (%[1]s) IN (%[3]s)",
		children, r.Child.QuotedName(), orphans(changed("old", key), e.change.Table, key)), func(value string) *sqlerr.Error {
		if acted && r.OnDelete != catalog.Restrict && (r.OnUpdate != catalog.Restrict || e.change.New == nil) {
			return sqlerr.New(sqlerr.Deadlock, "table '%s' was changed by another transaction after this one began", r.Child.Name)
		}
		return sqlerr.New(sqlerr.RowIsReferenced, "row %s of table '%s' is needed by foreign key '%s' of table '%s'", value, r.Parent, r.Name, r.Child.Name)
	})
}

// actions returns the statements that a foreign key calls for.
func (e *enforcer) actions(r dictionary.Reference, key []catalog.ColumnID) (statements []string) {
	old := changed("old", key)
	joined := fmt.Sprintf("%s t JOIN %s c ON (%s) = (%s)", r.Child.QuotedName(), changedRows, stored(r.Child, r.Columns), old)
	update := func(action catalog.Action, where string) string {
		assignments := make([]string, len(key))
		for i := range key {
			value := "NULL"
			if action == catalog.Cascade {
				value = changed("new", key[i:i+1])
			}
			assignments[i] = stored(r.Child, r.Columns[i:i+1]) + " = " + value
		}
		return fmt.Sprintf("UPDATE %s SET %s WHERE %s", joined, strings.Join(assignments, ", "), where)
	}
	switch {
	case e.change.Assigned != nil: // An UPDATE removes no row for good.
	case r.OnDelete == catalog.Cascade:
		statements = append(statements, "DELETE t FROM "+joined+" WHERE NOT c.stays")
	case r.OnDelete == catalog.SetNull:
		statements = append(statements, update(r.OnDelete, "NOT c.stays"))
	}
	if e.change.New != nil && r.OnUpdate != catalog.Restrict {
		statements = append(statements, update(r.OnUpdate, fmt.Sprintf("c.stays AND NOT ((%s) <=> (%s))", old, changed("new", key))))
	}
	return statements
}
