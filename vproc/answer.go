package vproc

import (
	"cmp"
	"context"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc/step"
)

// This file answers the messages of statements and commits.

func (v *Vproc) answer(ctx context.Context, team *team, request bynet.Message) (bynet.Message, error) {
	var done bynet.Done
	switch m := request.(type) {
	case RunStep:
		m.Request.Snapshot = cmp.Or(m.Request.Snapshot, m.Snapshot)
		return v.runStep(ctx, m.Request)
	case oldMessage:
		return m.answer(v)
	case Describe:
		return v.describe(ctx, m)
	case Measure:
		return v.measure(ctx, m)
	case askReflection:
		return v.reflect(ctx, m)
	case Truncate:
		return done, v.store.Writer(m.Table, m.Snapshot).Truncate(ctx)
	case LockTable:
		return done, v.store.Writer(m.Table, m.Snapshot).LockTable(ctx, m.Mode)
	case LockKeys:
		return done, v.store.Writer(m.Table, m.Snapshot).LockKeys(ctx, m.Hashes, m.Mode)
	case Undo:
		v.store.Undo(m.Txn, m.From)
		return done, nil
	case Prepare:
		return v.prepare(ctx, team, m.Txn)
	case Commit:
		return done, v.store.Commit(m.Txn, m.Time)
	case Abort:
		return done, v.store.Abort(m.Txn)
	case SyncLog:
		if err := v.store.ApplyDecided(ctx); err != nil {
			return nil, err
		}
		return done, team.secure(ctx, v.store.Position().LSN)
	case Yield:
		team.yield(ctx)
		return done, nil
	case Gather:
		return v.gather(ctx, team, m)
	case askEmigrants:
		return v.depart(ctx, m)
	case Seize:
		return done, v.store.Seize(ctx, m.Snapshot, m.Tables)
	case Weigh:
		return v.weigh(ctx, m)
	case Tidy:
		return v.tidy(ctx, m)
	case ListTransactions:
		return Transactions{Txns: v.store.Transactions()}, nil
	case Settle:
		return done, v.settle(ctx, m.Txns)
	case ListWaits:
		return Waits{Edges: v.store.Waits()}, nil
	case Interrupt:
		v.store.Interrupt(m.Txn, m.Cause)
		return done, nil
	}
	return v.inspect(ctx, request)
}

func (v *Vproc) runStep(ctx context.Context, r step.Request) (bynet.Message, error) {
	if r.Plan.Steps[r.Step].Writes() {
		v.store.Enlist(r.Snapshot.Txn)
	}
	profile, err := v.config.Runner.Run(ctx, r, v.id, access{v.store, r.Snapshot})
	return StepDone{Profile: profile}, err
}

func (v *Vproc) prepare(ctx context.Context, team *team, txn storage.TxnID) (bynet.Message, error) {
	team.sendAhead(ctx, txn)
	lsn, err := v.store.LogWrites(txn)
	if err == nil && lsn != 0 {
		err = team.secure(ctx, lsn)
	}
	return Prepared{Logged: lsn}, err
}

func (v *Vproc) measure(ctx context.Context, m Measure) (all Measures, err error) {
	all.Tables = make([]Description, len(m.Tables))
	for i := 0; i < len(m.Tables) && err == nil; i++ {
		all.Tables[i], err = v.describe(ctx, Describe{Table: m.Tables[i], Snapshot: m.Snapshot})
	}
	return all, err
}

func (v *Vproc) describe(ctx context.Context, m Describe) (Description, error) {
	view, err := v.store.View(ctx, m.Table, m.Snapshot)
	if err != nil {
		return Description{}, err
	}
	defer view.Close()
	size := view.Size()
	d := Description{Rows: size.Rows, Bytes: size.Bytes, Live: size.Live, Version: view.Version}
	if m.Stats {
		d.Stats, err = v.store.Statistics(ctx, m.Table, m.Snapshot)
	}
	return d, err
}
