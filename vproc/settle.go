package vproc

import (
	"cmp"
	"context"
	"strings"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/wal"
)

// This file ends transactions as the registry says that they ended.

// commitTimes returns each transaction's commit time, or 0 if it has not committed.
func (v *Vproc) commitTimes(ctx context.Context, txns []storage.TxnID) ([]storage.Time, error) {
	keys, times := make([]string, len(txns)), make([]storage.Time, len(txns))
	for i, txn := range txns {
		keys[i] = DecisionKey(txn)
	}
	entries, err := v.config.Layout.Read(ctx, v.id, keys)
	for i := 0; i < len(entries) && err == nil; i++ {
		if entries[i].Exists() {
			var d Decision
			d, err = ParseDecision(entries[i])
			times[i] = d.Time
		}
	}
	return times, err
}

// settle ends transactions for which no decision can be made any more.
func (v *Vproc) settle(ctx context.Context, txns []storage.TxnID) error {
	times, err := v.commitTimes(ctx, txns)
	for i := 0; i < len(txns) && err == nil; i++ {
		if times[i] == 0 {
			err = v.store.Abort(txns[i])
		} else {
			err = v.store.Commit(txns[i], times[i])
		}
	}
	return err
}

// recover checks that the store and the registry have not lost what the other remembers, and
// settles what earlier epochs left in doubt.
func (v *Vproc) recover(ctx context.Context) error {
	txns, latest := v.store.InDoubt()
	entries, err := v.config.Registry.List(ctx, "commit/")
	if err != nil {
		return err
	}
	var clock uint64
	var logged wal.LSN
	for i := 0; i < len(entries) && err == nil; i++ {
		if entries[i].Key == ClockKey {
			clock, err = entries[i].Number()
		} else if strings.HasPrefix(entries[i].Key, DecisionPrefix) {
			var d Decision
			if d, err = ParseDecision(entries[i]); uint64(d.Time) > v.config.Since {
				logged = max(logged, d.Logged[v.id])
			}
		}
	}
	// Read confirms that this copy was current when the list was made, and so must have all that it names.
	if _, readErr := v.config.Layout.Read(ctx, v.id, nil); cmp.Or(err, readErr) != nil {
		return cmp.Or(err, readErr)
	}
	if err := v.store.RequireLogged(logged); err != nil {
		return err
	}
	if latest > storage.Time(clock) {
		return sqlerr.New(sqlerr.Corrupt, "the registry is damaged or out of date: it ends at commit %d, and vproc %d has commit %d", clock, v.id, latest)
	}
	return v.settle(ctx, txns)
}
