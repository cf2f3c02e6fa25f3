package storage

import (
	"errors"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage/lock"
)

// twoRows runs a test on a table with keys 1 and 2.
func twoRows(t *testing.T) (*testStore, *testTxn, *testTxn) {
	s := newStore(t, vfs.NewMem(), newLedger())
	s.load(t, notes(1), []int64{1, 2}, "old")
	return s, s.begin(), s.begin()
}

// blocked starts a statement, and returns once it waits for a lock.
func blocked(t *testing.T, s *testStore, statement func() error) <-chan error {
	t.Helper()
	done := make(chan error, 1)
	go func() { done <- statement() }()
	for len(s.Waits()) == 0 {
		select {
		case err := <-done:
			t.Fatalf("the statement did not wait, and gave %v", err)
		case <-time.After(time.Millisecond):
		}
	}
	return done
}

func TestNoDirtyReadOrReadSkew(t *testing.T) {
	s, writer, reader := twoRows(t)
	old := rows{1: "old", 2: "old"}
	must(t, errors.Join(writer.update(notes(1), 1, "new"), writer.update(notes(1), 2, "new")))
	must(t, reader.check(notes(1), old))
	must(t, writer.commit())
	must(t, reader.check(notes(1), old))
	must(t, s.begin().check(notes(1), rows{1: "new", 2: "new"}))
}

func TestReaderAsksAboutAPreparedWriter(t *testing.T) {
	s, writer, _ := twoRows(t)
	must(t, writer.update(notes(1), 1, "new"))
	_, err := s.Prepare(writer.at.Txn)
	must(t, err)
	must(t, s.begin().check(notes(1), rows{1: "old", 2: "old"}))
	at := s.ledger.decide(writer.at.Txn)
	must(t, s.begin().check(notes(1), rows{1: "new", 2: "old"}))
	must(t, s.Commit(writer.at.Txn, at))
	must(t, s.begin().check(notes(1), rows{1: "new", 2: "old"}))
}

func TestSecondWriterWaitsForTheFirst(t *testing.T) {
	table := notes(1)
	update := func(x *testTxn) error { return x.update(table, 1, "new") }
	insert := func(x *testTxn) error { return x.insert(table, []int64{3}, "new") }
	load := func(x *testTxn) error { return x.insert(table, keyRange(3, 2*chunkRows), "new") }
	truncate := func(x *testTxn) error { return x.truncate(table) }
	for name, c := range map[string]struct {
		first, second func(*testTxn) error
		ifCommitted   sqlerr.Code
	}{
		"lost update":          {update, update, sqlerr.Deadlock},
		"same key":             {insert, insert, sqlerr.DuplicateEntry},
		"load after insert":    {insert, load, sqlerr.DuplicateEntry},
		"insert after load":    {load, insert, sqlerr.DuplicateEntry},
		"insert after a drop":  {truncate, insert, sqlerr.Deadlock},
		"update after a drop ": {truncate, update, sqlerr.Deadlock},
	} {
		t.Run(name, func(t *testing.T) {
			s, first, second := twoRows(t)
			must(t, c.first(first))
			done := blocked(t, s, func() error { return c.second(second) })
			must(t, first.commit())
			wantCode(t, <-done, c.ifCommitted)

			s, first, second = twoRows(t)
			must(t, c.first(first))
			done = blocked(t, s, func() error { return c.second(second) })
			must(t, s.Abort(first.at.Txn))
			must(t, <-done)
		})
	}
}

func TestKeyThatTheSnapshotStillShows(t *testing.T) {
	_, deleter, inserter := twoRows(t)
	must(t, deleter.change(notes(1), func(k int64) bool { return k == 1 }, nil))
	must(t, deleter.commit())
	wantCode(t, inserter.insert(notes(1), []int64{1}, "again"), sqlerr.Deadlock)
}

func TestReadLocksStopWriteSkew(t *testing.T) {
	s, first, second := twoRows(t)
	readLock := func(w *Writer) error { return w.LockTable(t.Context(), lock.Shared) }
	must(t, first.statement(notes(1), readLock))
	must(t, first.update(notes(1), 1, "off"))
	done := blocked(t, s, func() error { return second.statement(notes(1), readLock) })
	must(t, first.commit())
	wantCode(t, <-done, sqlerr.Deadlock)
}

func TestStatementDoesNotSeeItself(t *testing.T) {
	_, x, _ := twoRows(t)
	must(t, x.statement(notes(1), func(w *Writer) error {
		must(t, x.insertBatch(w, noteBatch([]int64{3}, "new")))
		var ids []int64
		must(t, x.scan(notes(1), x.at, func(id, _ int64, _ string) { ids = append(ids, id) }))
		if len(ids) != 2 {
			t.Errorf("the statement saw %d rows, want 2", len(ids))
		}
		deleted, err := w.Delete(t.Context(), []int64{ids[0], ids[0]})
		again, _ := w.Delete(t.Context(), ids[:1])
		if len(deleted) != 1 || len(again) != 0 {
			t.Errorf("naming a row three times deleted %v and %v", deleted, again)
		}
		return err
	}))
	must(t, x.check(notes(1), rows{2: "old", 3: "new"}))
}
