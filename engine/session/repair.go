package session

import (
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/storage/lock"
)

// repairAll mends copies first, since a sound copy has sound indexes too.
func (st *statement) repairAll(tables []*catalog.Table, found [][]finding) error {
	isOfCopy, mended := func(f finding) bool { return f.Node != "" }, map[int]bool{}
	for _, f := range slices.Concat(found...) {
		if isOfCopy(f) && !mended[*f.Vproc] {
			mended[*f.Vproc] = true
			if err := st.mendCopies(*f.Vproc); err != nil {
				return err
			}
		}
	}
	for i, t := range tables {
		var repaired []finding
		var err error
		if slices.ContainsFunc(found[i], isOfCopy) {
			repaired = found[i]
			if found[i], err = st.audit(t); err != nil {
				return err
			}
		}
		repaired = slices.DeleteFunc(repaired, func(f finding) bool { return slices.ContainsFunc(found[i], f.isLike) })
		for j := range repaired {
			repaired[j].Repaired = true
		}
		if t != nil {
			if err := st.repair(t, found[i]); err != nil {
				return err
			}
		}
		found[i] = append(repaired, found[i]...)
	}
	return nil
}

// isLike reports whether two findings of a table are of one kind and place.
func (f finding) isLike(g finding) bool {
	return f.Fault == g.Fault && f.Index == g.Index && f.Node == g.Node && (f.Vproc == g.Vproc || f.Vproc != nil && g.Vproc != nil && *f.Vproc == *g.Vproc)
}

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
