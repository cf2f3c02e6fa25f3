package storage

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

const modelKeys = 20_000

// workload runs random transactions against a store and against a map. Between any two of its
// statements it may run the mover, in whole or in part, or a checkpoint.
type workload struct {
	s     *testStore
	rng   *rand.Rand
	table *catalog.Table
	// states has the table's contents at each commit time, stored before that commit is decided.
	states  map[Time]rows
	readers []*testTxn
	planned *move // chosen, and to be carried out after some more statements
}

func newWorkload(seed uint64) *workload {
	w := &workload{rng: rand.New(rand.NewPCG(seed, 0)), table: notes(7), states: map[Time]rows{0: {}}}
	if seed%3 == 2 {
		w.table.OrderBy = []catalog.ColumnID{noteColumn}
	}
	return w
}

func (w *workload) transaction() error {
	x := w.s.begin()
	state := w.states[x.at.Time]
	saved, savepoint := state, x.at.Statement+1
	for range 1 + w.rng.IntN(4) {
		var err error
		if state, err = w.write(x, state); err != nil {
			return err
		}
		switch w.rng.IntN(8) {
		case 0:
			saved, savepoint = state, x.at.Statement+1
		case 1:
			w.s.Undo(x.at.Txn, savepoint)
			state = saved
		}
		if err := w.background(); err != nil {
			return err
		}
	}
	if err := x.check(w.table, state); err != nil {
		return err
	}
	return w.finish(x, state)
}

func (w *workload) finish(x *testTxn, state rows) error {
	if w.rng.IntN(10) == 0 {
		return w.s.Abort(x.at.Txn)
	}
	if _, err := w.s.Prepare(x.at.Txn); err != nil {
		return err
	}
	if err := w.background(); err != nil {
		return err
	}
	if w.rng.IntN(10) == 0 {
		return w.s.Abort(x.at.Txn)
	}
	w.states[w.s.ledger.clock+1] = state
	return w.s.Commit(x.at.Txn, w.s.ledger.decide(x.at.Txn))
}

// write runs one statement, and returns the rows that should result.
func (w *workload) write(x *testTxn, state rows) (rows, error) {
	note := []string{"", "a", "bb", fmt.Sprint(w.rng.Int())}[w.rng.IntN(4)]
	every, start := int64(1+w.rng.IntN(40)), w.rng.Int64N(modelKeys)
	matches := func(key int64) bool { return key >= start && key%every == 0 }
	switch choice := w.rng.IntN(40); {
	case choice == 0:
		return rows{}, x.truncate(w.table)
	case choice < 8:
		next := maps.Clone(state)
		maps.DeleteFunc(next, func(key int64, _ string) bool { return matches(key) })
		return next, x.change(w.table, matches, nil)
	case choice < 18:
		keys := slices.DeleteFunc(slices.Collect(maps.Keys(state)), func(key int64) bool { return !matches(key) })
		return state.with(keys, note), x.change(w.table, matches, &note)
	}
	return w.insert(x, state, note)
}

func (w *workload) insert(x *testTxn, state rows, note string) (rows, error) {
	var keys []int64
	size, clash := []int{1, 30, chunkRows - 100, chunkRows + 100}[w.rng.IntN(4)], w.rng.IntN(6) == 0
	clashed := false
	for _, k := range w.rng.Perm(modelKeys) {
		_, taken := state[int64(k)]
		if len(keys) < size && (!taken || clash && !clashed) {
			keys, clashed = append(keys, int64(k)), clashed || taken
		}
	}
	err := x.insert(w.table, keys, note)
	switch {
	case !clashed:
		return state.with(keys, note), err
	case sqlerr.Has(err, sqlerr.DuplicateEntry):
		return state, nil
	case err == nil:
		return nil, fmt.Errorf("%w: a duplicate key was accepted", errWrongRows)
	}
	return nil, err
}

func (w *workload) background() error {
	horizon := w.s.ledger.clock
	if len(w.readers) > 0 {
		horizon = w.readers[0].at.Time
	}
	w.s.AdvanceHorizon(horizon)
	switch w.rng.IntN(10) {
	case 0:
		w.readers = append(w.readers, w.s.begin())
	case 1, 2:
		if len(w.readers) > 0 {
			reader := w.readers[0]
			w.readers = w.readers[1:]
			return reader.check(w.table, w.states[reader.at.Time])
		}
	case 3:
		return w.s.Checkpoint()
	case 4, 5, 6:
		return w.moveSome()
	}
	return nil
}

func (w *workload) moveSome() (err error) {
	t := w.s.tables[w.table.ID]
	switch m := w.planned; {
	case m != nil:
		w.planned = nil
		return w.s.runMove(m)
	case t != nil && w.rng.IntN(2) == 0:
		w.planned, err = w.s.planMove(t)
		return err
	}
	return w.s.Upkeep(context.Background())
}

func TestRandomTransactionsAgreeWithAModel(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			w, fs, l := newWorkload(seed), vfs.NewCrashableMem(), newLedger()
			for range 3 {
				w.s, w.readers, w.planned = newStore(t, fs, l), nil, nil
				for range 15 {
					must(t, w.transaction())
				}
				fs = fs.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50, RNG: rand.New(rand.NewPCG(seed, 1))})
			}
			must(t, newStore(t, fs, l).begin().check(w.table, w.states[l.clock]))
		})
	}
}
