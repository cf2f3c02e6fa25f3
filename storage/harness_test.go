package storage

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/goleak"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

func TestMain(m *testing.M) {
	// Pebble leaves its scheduler running if Open fails at a late stage.
	goleak.VerifyTestMain(m, goleak.IgnoreTopFunction("github.com/cockroachdb/pebble/v2.(*ConcurrencyLimitScheduler).periodicGranter"))
}

const (
	keyColumn  catalog.ColumnID = 1
	noteColumn catalog.ColumnID = 2
	testDir                     = "data/vproc"
)

// notes returns a table of text by integer key.
func notes(id catalog.TableID) *catalog.Table {
	key := []catalog.ColumnID{keyColumn}
	return &catalog.Table{
		ID: id, Name: "notes", PrimaryKey: key, Placement: catalog.Placement{Method: catalog.Hash, Key: key},
		Columns: []catalog.Column{{ID: keyColumn, Type: types.Of(types.BigInt)}, {ID: noteColumn, Type: types.Of(types.Text)}},
	}
}

// rows is the contents of a notes table. The empty note is stored as NULL.
type rows map[int64]string

func keyRange(from, to int64) []int64 {
	var keys []int64
	for k := from; k < to; k++ {
		keys = append(keys, k)
	}
	return keys
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantCode(t *testing.T, err error, code sqlerr.Code) {
	t.Helper()
	if !sqlerr.Has(err, code) {
		t.Fatalf("got %v, want error %d", err, code)
	}
}

// ledger stands in for the coordinator and the registry, and survives the store's crashes.
type ledger struct {
	mu        sync.Mutex
	clock     Time
	lastTxn   TxnID
	decisions map[TxnID]Time
}

func (l *ledger) clone() *ledger {
	l.mu.Lock()
	defer l.mu.Unlock()
	return &ledger{clock: l.clock, lastTxn: l.lastTxn, decisions: maps.Clone(l.decisions)}
}

func (l *ledger) decide(id TxnID) Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.clock++
	l.decisions[id] = l.clock
	return l.clock
}

func (l *ledger) lookUp(_ context.Context, txns []TxnID) (times []Time, _ error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, id := range txns {
		times = append(times, l.decisions[id])
	}
	return times, nil
}

func (l *ledger) lookUpOne(ctx context.Context, id TxnID) (Time, error) {
	times, err := l.lookUp(ctx, []TxnID{id})
	if err != nil {
		return 0, err
	}
	return times[0], nil
}

func newLedger() *ledger { return &ledger{decisions: map[TxnID]Time{}} }

type testStore struct {
	*Store
	ledger *ledger
	budget *memory.Budget
}

func openStore(fs vfs.FS, l *ledger) (*testStore, error) {
	cache := NewCache(32 << 20)
	defer cache.Close()
	s, err := Open(Config{Vproc: 3, Dir: testDir, FS: fs, Cache: cache, Decision: l.lookUpOne, ManualUpkeep: true})
	if err != nil {
		return nil, err
	}
	inDoubt, _ := s.InDoubt()
	for _, id := range inDoubt {
		_ = s.end(id, l.decisions[id]) // A failure shows in the next call.
	}
	s.AdvanceHorizon(l.clock)
	return &testStore{s, l, memory.NewBudget(1 << 30)}, nil
}

// newStore returns a store that is closed when the test ends.
func newStore(t testing.TB, fs vfs.FS, l *ledger) *testStore {
	t.Helper()
	s, err := openStore(fs, l)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

// tidyUp runs upkeep with no snapshot held.
func (s *testStore) tidyUp() error {
	s.AdvanceHorizon(s.ledger.clock)
	return s.Upkeep(context.Background())
}

// testTxn runs each of its operations as a statement, and undoes one that fails.
type testTxn struct {
	s  *testStore
	at Snapshot
}

func (s *testStore) begin() *testTxn {
	s.ledger.mu.Lock()
	s.ledger.lastTxn++
	x := &testTxn{s, Snapshot{Time: s.ledger.clock, Txn: s.ledger.lastTxn}}
	s.ledger.mu.Unlock()
	s.Enlist(x.at.Txn)
	return x
}

func (x *testTxn) statement(table *catalog.Table, do func(*Writer) error) error {
	x.at.Statement++
	err := do(x.s.Writer(table, x.at))
	if err != nil {
		x.s.Undo(x.at.Txn, x.at.Statement)
	}
	return err
}

func (x *testTxn) insertBatch(w *Writer, b *vector.Batch) error {
	in := w.NewInserter(x.s.budget)
	defer in.Close()
	if err := in.Add(b); err != nil {
		return err
	}
	return in.Finish(context.Background())
}

func noteBatch(keys []int64, note string) *vector.Batch {
	b := vector.NewBatch(notes(0).Types())
	b.Rows = len(keys)
	for _, k := range keys {
		b.Columns[0].AppendInt(k)
		b.Columns[1].AppendValue(types.Value{Str: note, Null: note == ""})
	}
	return b
}

func (x *testTxn) insert(table *catalog.Table, keys []int64, note string) error {
	return x.statement(table, func(w *Writer) error { return x.insertBatch(w, noteBatch(keys, note)) })
}

// change deletes the rows whose keys match and, unless note is nil, inserts them again with that note.
func (x *testTxn) change(table *catalog.Table, matches func(key int64) bool, note *string) error {
	return x.statement(table, func(w *Writer) error {
		var keys, ids []int64
		err := x.scan(table, x.at, func(id, key int64, _ string) {
			if matches(key) {
				keys, ids = append(keys, key), append(ids, id)
			}
		})
		if err != nil {
			return err
		}
		deleted, err := w.Delete(context.Background(), ids)
		if err == nil && len(deleted) != len(ids) {
			err = fmt.Errorf("deleted %d rows of %d", len(deleted), len(ids))
		}
		if err != nil || note == nil {
			return err
		}
		return x.insertBatch(w, noteBatch(keys, *note))
	})
}

func (x *testTxn) update(table *catalog.Table, key int64, note string) error {
	return x.change(table, func(k int64) bool { return k == key }, &note)
}

func (x *testTxn) truncate(table *catalog.Table) error {
	return x.statement(table, func(w *Writer) error { return w.Truncate(context.Background()) })
}

func (x *testTxn) scan(table *catalog.Table, at Snapshot, see func(id, key int64, note string)) error {
	v, err := x.s.View(context.Background(), table.ID, at)
	if err != nil {
		return err
	}
	defer v.Close()
	return scanView(v, see)
}

func scanView(v *View, see func(id, key int64, note string)) error {
	scanPart := func(data contents, hidden bitmap) error {
		r := newKeyReader([]catalog.ColumnID{keyColumn, noteColumn})
		if err := r.read(data); err != nil {
			return err
		}
		ids, err := data.RowIDs()
		if err != nil {
			return err
		}
		all := ids.AppendTo(nil)
		for _, i := range hidden.absent(data.Rows()) {
			see(all[i], r.columns[0].Ints[i], r.columns[1].Value(int(i)).Str)
		}
		return nil
	}
	for _, g := range v.Segments {
		if err := scanPart(g.segment, g.Hidden); err != nil {
			return err
		}
	}
	for _, c := range v.Delta {
		if err := scanPart(c.chunk, c.Hidden); err != nil {
			return err
		}
	}
	return nil
}

func (x *testTxn) read(table *catalog.Table) (rows, error) {
	x.at.Statement++
	got, seen := rows{}, 0
	err := x.scan(table, x.at, func(_, key int64, note string) { got[key], seen = note, seen+1 })
	if err == nil && seen != len(got) {
		err = fmt.Errorf("%d rows have only %d keys", seen, len(got))
	}
	return got, err
}

func (x *testTxn) check(table *catalog.Table, want rows) error {
	got, err := x.read(table)
	if err != nil || maps.Equal(got, want) {
		return err
	}
	for key, note := range want {
		if other, ok := got[key]; !ok || other != note {
			return fmt.Errorf("%w: key %d has %q (present: %v), want %q", errWrongRows, key, other, ok, note)
		}
	}
	return fmt.Errorf("%w: %d rows, want %d", errWrongRows, len(got), len(want))
}

var errWrongRows = errors.New("wrong rows")

func (x *testTxn) commit() error {
	if _, err := x.s.Prepare(x.at.Txn); err != nil {
		return err
	}
	return x.s.Commit(x.at.Txn, x.s.ledger.decide(x.at.Txn))
}

func (s *testStore) load(t testing.TB, table *catalog.Table, keys []int64, note string) {
	t.Helper()
	x := s.begin()
	must(t, x.insert(table, keys, note))
	must(t, x.commit())
}

func (r rows) with(keys []int64, note string) rows {
	next := rows{}
	maps.Copy(next, r)
	for _, k := range keys {
		next[k] = note
	}
	return next
}
