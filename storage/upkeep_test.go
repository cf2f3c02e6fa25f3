package storage

import (
	"errors"
	"maps"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

func (s *testStore) openView(t *testing.T) *View {
	t.Helper()
	v, err := s.View(t.Context(), 1, s.begin().at)
	must(t, err)
	t.Cleanup(v.Close)
	return v
}

func (s *testStore) runsOnDisk(t *testing.T) int {
	t.Helper()
	levels, err := s.db.SSTables()
	must(t, err)
	n := 0
	for _, files := range levels {
		for _, file := range files {
			if _, _, isRun := parseRunKey(file.Smallest.UserKey); isRun {
				n++
			}
		}
	}
	return n
}

func TestMoverKeepsIDsAndStatistics(t *testing.T) {
	const inserts, each = 40, 1000
	s := newStore(t, vfs.NewMem(), newLedger())
	ids := map[int64]int64{}
	for i := range int64(inserts) {
		s.load(t, notes(1), keyRange(-(i+1)*each, -i*each), "x")
		x := s.begin()
		must(t, x.scan(notes(1), x.at, func(id, key int64, _ string) {
			if old, known := ids[key]; known && old != id {
				t.Fatalf("key %d had id %d and has %d", key, old, id)
			}
			ids[key] = id
		}))
		must(t, s.tidyUp())
	}
	v := s.openView(t)
	if len(v.Segments) == 0 || len(v.Segments) > 2 || len(v.Delta) > moveRows/each || v.Size().Rows != inserts*each {
		t.Errorf("%d segments and %d chunks hold %d rows", len(v.Segments), len(v.Delta), v.Size().Rows)
	}
	summary, err := s.Statistics(t.Context(), 1, s.begin().at)
	if must(t, err); summary.Rows() != inserts*each {
		t.Errorf("the statistics count %d rows", summary.Rows())
	}

	if must(t, v.Keep([]int64{ids[-1], ids[-inserts*each], -5})); v.Size().Rows != 2 {
		t.Errorf("%d rows have two ids that were given before the move", v.Size().Rows)
	}
}

func TestSpaceIsReclaimedWhenNobodyNeedsIt(t *testing.T) {
	s, keys := newStore(t, vfs.NewMem(), newLedger()), keyRange(0, 3*chunkRows)
	s.load(t, notes(1), keys, "x")
	reader, v, dropper := s.begin(), s.openView(t), s.begin()
	must(t, errors.Join(dropper.truncate(notes(1)), dropper.commit(), s.Upkeep(t.Context())))
	must(t, reader.check(notes(1), rows{}.with(keys, "x")))

	must(t, s.tidyUp())
	got := rows{}
	must(t, scanView(v, func(_, key int64, note string) { got[key] = note }))
	if !maps.Equal(got, rows{}.with(keys, "x")) {
		t.Error("an open view lost rows")
	}
	v.Close()
	if must(t, s.tidyUp()); s.runsOnDisk(t)+len(s.tables)+len(s.runs) != 0 {
		t.Errorf("%d files, %d tables and %d runs are left", s.runsOnDisk(t), len(s.tables), len(s.runs))
	}
}

func TestDeletedRowsAreReclaimed(t *testing.T) {
	s := newStore(t, vfs.NewMem(), newLedger())
	s.load(t, notes(1), keyRange(0, 9000), "x")
	x := s.begin()
	must(t, errors.Join(x.change(notes(1), func(k int64) bool { return k%3 == 0 }, nil), x.commit(), s.tidyUp()))
	if v := s.openView(t); len(v.Segments) != 1 || v.Segments[0].Rows() != 6000 || v.Segments[0].Hidden != nil || s.runsOnDisk(t) != 1 {
		t.Errorf("segments %v in %d files", v.Segments, s.runsOnDisk(t))
	}
}

func TestUnfinishedLoadIsSwept(t *testing.T) {
	fs, l := vfs.NewCrashableMem(), newLedger()
	must(t, newStore(t, fs, l).begin().insert(notes(1), keyRange(0, 2*chunkRows), "x"))
	s := newStore(t, fs.CrashClone(vfs.CrashCloneCfg{}), l)
	before := s.runsOnDisk(t)
	if must(t, s.tidyUp()); before != 1 || s.runsOnDisk(t) != 0 {
		t.Errorf("%d runs before the sweep and %d after", before, s.runsOnDisk(t))
	}
}

func TestLogAndDeltaStayBounded(t *testing.T) {
	s, note := newStore(t, vfs.NewMem(), newLedger()), strings.Repeat("x", chunkBytes/4)
	for key := range int64(5 * checkpointBytes / chunkBytes) {
		s.load(t, notes(1), []int64{key}, note)
		if must(t, s.tidyUp()); s.log.Size() >= checkpointBytes || s.tables[1].deltaBytes() > s.deltaLimit() {
			t.Fatalf("the log has %d bytes and the delta %d", s.log.Size(), s.tables[1].deltaBytes())
		}
	}
	x := s.begin()
	for key := range int64(20) {
		must(t, x.insert(notes(2), []int64{key}, note))
	}
	if held := s.txns[x.at.Txn].deltaBytes(); held > 2*s.deltaLimit() {
		t.Errorf("a transaction holds %d bytes in memory", held)
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	fs, l := vfs.NewMem(), newLedger()
	s, err := openStore(fs, l)
	must(t, err)
	must(t, errors.Join(s.db.Set(stateKey(), []byte{formatVersion + 1}, pebble.NoSync), s.db.Flush(), s.Close()))
	if _, err := openStore(fs, l); err == nil || !strings.Contains(err.Error(), "storage format 2") {
		t.Errorf("got %v", err)
	}
}
