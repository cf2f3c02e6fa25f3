package session

import (
	"context"
	"slices"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/storage/lock"
	"github.com/warehouse/warehouse/vproc"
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

// mendCopies has the damaged copies of a vproc made anew, if one is sound. A copy is replaced
// whole, so the one that remains must be sound in every table, and not only in those being checked.
func (st *statement) mendCopies(id int) error {
	requests := []bynet.Message{vproc.VerifyStore{}}
	for _, t := range lastingTables(st.txn.dictionary) {
		requests = append(requests, st.shareRequest(t))
		for _, index := range t.Indexes {
			requests = append(requests, st.shareRequest(t.IndexTable(index)))
		}
	}
	before, damaged := st.host.Layout.Current().Vproc(id), map[bynet.NodeID]bool{}
	for i := 0; i < len(requests) && before != nil; i++ {
		v, err := st.verifyCopies(st.ctx, id, requests[i])
		if err != nil {
			return err
		}
		for node := range v.standbys {
			damaged[node] = true
		}
		if slices.ContainsFunc(v.Findings, func(f storage.Finding) bool { return !isOfRows(f) }) {
			damaged[before.Primary] = true
		}
	}
	if len(damaged) == 0 {
		return nil
	}
	if err := st.host.Layout.Edit(st.ctx, func(l *layout.Layout) error {
		condemn(l, before, damaged)
		return nil
	}); err != nil {
		return err
	}
	return st.awaitCopies(id)
}

// condemn does nothing unless the copies are still those that were checked, and one is sound.
func condemn(l *layout.Layout, checked *layout.Vproc, damaged map[bynet.NodeID]bool) {
	v := l.Vproc(checked.ID)
	if v == nil || v.Epoch != checked.Epoch || !slices.Equal(v.Standbys, checked.Standbys) ||
		damaged[v.Primary] && !slices.ContainsFunc(v.Standbys, func(s layout.Standby) bool { return s.InSync && l.IsUp(s.Node) && !damaged[s.Node] }) {
		return
	}
	// The standbys go first, so that none of them succeeds the primary.
	for _, s := range checked.Standbys {
		if damaged[s.Node] {
			l.Condemn(v, s.Node)
		}
	}
	if damaged[v.Primary] {
		l.Condemn(v, v.Primary)
	}
}

// awaitCopies returns when no standby of a vproc is being made anew.
func (st *statement) awaitCopies(id int) error {
	for {
		l, changed := st.host.Layout.Watch()
		v := l.Vproc(id)
		if v == nil || !slices.ContainsFunc(v.Standbys, func(s layout.Standby) bool { return s.Afresh }) {
			return nil
		}
		if !l.IsUp(v.Primary) || slices.ContainsFunc(v.Standbys, func(s layout.Standby) bool { return s.Afresh && !l.IsUp(s.Node) }) {
			return sqlerr.New(sqlerr.Unavailable, "a node went down while vproc %d was being copied", id).WithHint("The copy goes on when it returns.")
		}
		select {
		case <-changed:
		case <-st.ctx.Done():
			return context.Cause(st.ctx)
		}
	}
}
