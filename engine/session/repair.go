package session

import (
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/storage/lock"
)

// repair mends what it can of a table's findings, and marks those that a second audit no longer makes.
func (st *statement) repair(t *catalog.Table, findings []finding) error {
	// An index is made from the rows, so damage to them would pass into it.
	if slices.ContainsFunc(findings, func(f finding) bool { return f.Index == "" }) {
		return nil
	}
	broken := func(findings []finding, index string) bool {
		return slices.ContainsFunc(findings, func(f finding) bool { return f.Index == index && f.Fault != badUniqueness })
	}
	indexes := slices.DeleteFunc(slices.Clone(t.Indexes), func(index catalog.Index) bool { return !broken(findings, index.Name) })
	if len(indexes) == 0 {
		return nil
	}
	if err := st.apart(t, locksOn(lock.Exclusive, t), func(own *statement) error { return own.rebuild(t, indexes) }); err != nil {
		return err
	}
	return st.apart(t, nil, func(own *statement) error {
		left, err := own.audit(t)
		for i, f := range findings {
			findings[i].Repaired = f.Fault != badUniqueness && !broken(left, f.Index) && !broken(left, "")
		}
		return err
	})
}

// apart works on a table in a transaction of its own, so that its locks last no longer than that
// work. The statement starts again if the table has been redefined.
func (st *statement) apart(t *catalog.Table, locks []tableLock, work func(*statement) error) error {
	own := &statement{Session: st.Session, activity: st.activity, ctx: st.ctx}
	_, err := own.attempt(func(own *statement) (*Result, error) {
		if own.txn.dictionary.Latest(t) != t {
			return nil, &restart{}
		}
		return &Result{}, work(own)
	}, locks)
	return err
}

// rebuild replaces all the entries of some indexes, without reading the old ones.
func (st *statement) rebuild(t *catalog.Table, indexes []catalog.Index) error {
	if err := st.txn.discardEntries(st.ctx, t, indexes); err != nil {
		return err
	}
	st.txn.NextStatement()
	return (&writer{statement: st}).addEntries(t, indexes, false)
}
