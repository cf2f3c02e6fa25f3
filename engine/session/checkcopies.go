package session

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
)

// This file checks the standbys of a vproc against its primary, and replaces a copy that is damaged.

// A verdict is the primary's report, and what is wrong with the standbys that are in sync.
type verdict struct {
	storage.Report
	layout   *layout.Layout // that was in force throughout, if anything is wrong
	standbys map[bynet.NodeID][]storage.Finding
}

// verifyCopies has every current copy of a vproc answer a message of a check.
func (st *statement) verifyCopies(ctx context.Context, id int, m bynet.Message) (verdict, error) {
	const patience, pause = 10 * time.Second, 100 * time.Millisecond
	for tries, began := 1, time.Now(); ; tries++ {
		v, err := st.verifyCopiesOnce(ctx, id, m)
		if err == nil && len(v.Findings)+len(v.standbys) == 0 || st.host.Member == nil {
			return v, err
		}
		// A standby that fell out of sync meanwhile may have answered from half a copy.
		if err == nil {
			if err := st.host.Coordinator.Sync(ctx); err != nil || st.host.Layout.Current().Revision == v.layout.Revision {
				return v, err
			}
			err = sqlerr.New(sqlerr.Unavailable, "the copies of vproc %d keep changing, and cannot be compared", id)
		}
		if !sqlerr.Has(err, sqlerr.Unavailable) || tries > 2 && time.Since(began) > patience {
			return v, err
		}
		time.Sleep(pause)
	}
}

func (st *statement) verifyCopiesOnce(ctx context.Context, id int, m bynet.Message) (v verdict, err error) {
	v.layout, v.standbys = st.host.Layout.Current(), map[bynet.NodeID][]storage.Finding{}
	at := v.layout.Vproc(id)
	if v.Report, err = reportOf(st.txn.Call(ctx, id, m)); err != nil || at == nil || len(at.Standbys) == 0 {
		return v, err
	}
	// This gives the standbys the outcome of every commit that the snapshot sees.
	if _, err := st.txn.Call(ctx, id, vproc.SyncLog{}); err != nil && len(v.Findings) > 0 {
		return v, nil // A primary that has stopped is replaced unasked.
	} else if err != nil {
		return v, err
	}
	for _, s := range at.Standbys {
		if !s.InSync {
			continue
		}
		r, err := reportOf(st.host.Peers.Call(ctx, s.Node, vproc.Envelope{Vproc: id, Epoch: at.Epoch, Standby: true, Message: m}))
		if err != nil {
			return v, err
		}
		found := slices.DeleteFunc(r.Findings, isOfRows)
		if !r.Partial && !v.Partial && r.Rows != v.Rows {
			found = append(found, storage.Finding{Fault: badStandby, Detail: fmt.Sprintf("its %d rows are not the %d of its primary", r.Rows.Count, v.Rows.Count)})
		}
		if len(found) > 0 {
			v.standbys[s.Node] = found
		}
	}
	return v, nil
}

// reportOf makes a finding of a store that has failed.
func reportOf(reply bynet.Message, err error) (storage.Report, error) {
	if sqlerr.Has(err, sqlerr.Corrupt) || sqlerr.Has(err, sqlerr.StorageFailure) {
		return storage.Report{Partial: true, Findings: []storage.Finding{{Fault: badStore, Detail: sqlerr.From(err).Message}}}, nil
	}
	verified, err := bynet.As[vproc.Verified](reply, err)
	return verified.Report, err
}

// isOfRows reports whether a finding is one that every faithful copy has.
func isOfRows(f storage.Finding) bool { return f.Fault == storage.BadPlacement }

// findings lists those of a verdict, each as a variation of one.
func (v verdict) findings(id int, like finding) (findings []finding) {
	add := func(node bynet.NodeID, found []storage.Finding) {
		for _, f := range found {
			if like.Vproc, like.Fault, like.Detail, like.Node = &id, f.Fault, f.Detail, ""; v.layout.Cluster != 0 && !isOfRows(f) {
				like.Node = v.layout.Node(node).Name
			}
			findings = append(findings, like)
		}
	}
	if at := v.layout.Vproc(id); at != nil {
		add(at.Primary, v.Findings)
	}
	for _, node := range slices.Sorted(maps.Keys(v.standbys)) {
		add(node, v.standbys[node])
	}
	return findings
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

func (st *statement) shareRequest(t *catalog.Table) bynet.Message {
	return vproc.VerifyShare{Table: t, Map: st.catalog.Map(t.Placement.Map), Snapshot: st.txn.Snapshot()}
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
