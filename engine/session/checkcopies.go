package session

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/pause"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
)

// This file checks the standbys of a vproc against its primary.

// A verdict is the primary's report, and what is wrong with the standbys that are in sync.
type verdict struct {
	storage.Report
	layout   *layout.Layout // that was in force throughout, if anything is wrong
	standbys map[bynet.NodeID][]storage.Finding
}

// verifyCopies has every current copy of a vproc answer a message of a check.
func (st *statement) verifyCopies(ctx context.Context, id int, m bynet.Message) (verdict, error) {
	const patience, rest = 10 * time.Second, 100 * time.Millisecond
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
		if !pause.For(ctx, rest) {
			return v, context.Cause(ctx)
		}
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
			found = append(found, storage.Finding{Fault: badStandby, Detail: describeDifference(r.Rows, v.Rows)})
		}
		if len(found) > 0 {
			v.standbys[s.Node] = found
		}
	}
	return v, nil
}

func describeDifference(standby, primary storage.Tally) string {
	if standby.Count == primary.Count {
		return fmt.Sprintf("its %d rows are not those of its primary", standby.Count)
	}
	return fmt.Sprintf("it has %d rows, and its primary has %d", standby.Count, primary.Count)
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
