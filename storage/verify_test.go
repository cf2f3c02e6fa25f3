package storage

import (
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/storage/column"
)

func (s *testStore) verify(t *testing.T, table *catalog.Table) Report {
	t.Helper()
	report, err := s.Verify(t.Context(), table, catalog.NewPartitionMap(0, []int{s.config.Vproc}), Snapshot{Time: s.ledger.clock})
	must(t, err)
	return report
}

func TestVerifyFindsPlantedDamage(t *testing.T) {
	replace := func(g *segment, block []byte) {
		must(t, g.store.db.Set(blockKey(g.run, noteColumn, g.number), block, pebble.NoSync))
	}
	for name, c := range map[string]struct {
		plant func(*segment)
		want  Fault
	}{
		"least":         {func(g *segment) { g.metas[0].Min = types.IntValue(1) }, BadBounds},
		"greatest":      {func(g *segment) { g.metas[0].Max = types.IntValue(4998) }, BadBounds},
		"least text":    {func(g *segment) { g.metas[1].Min = types.StringValue("o") }, BadBounds},
		"greatest text": {func(g *segment) { g.metas[1].Max = types.StringValue("m") }, BadBounds},
		"NULLs":         {func(g *segment) { g.metas[1].Nulls++ }, BadBounds},
		"rows":          {func(g *segment) { g.rows-- }, BadRowCount},
		"block":         {func(g *segment) { replace(g, []byte{99}) }, BadBlock},
		"order": {func(g *segment) {
			// Only the first row of the second batch is out of place.
			keys := keyRange(0, 5000)
			keys[chunkRows] = 0
			block, _ := new(column.Encoder).Encode(nil, noteBatch(keys, "").Columns[0])
			must(t, g.store.db.Set(blockKey(g.run, keyColumn, g.number), block, pebble.NoSync))
		}, BadOrder},
	} {
		s, table := newStore(t, vfs.NewMem(), newLedger()), notes(1)
		s.load(t, table, keyRange(0, 5000), "note")
		if r := s.verify(t, table); len(r.Findings) > 0 || r.Rows.Count != 5000 {
			t.Fatalf("a sound table has the report %+v", r)
		}
		c.plant(s.tables[table.ID].segments[0].data.(*segment))
		if r := s.verify(t, table); len(r.Findings) != 1 || r.Findings[0].Fault != c.want {
			t.Errorf("%s: got %v, want one finding of %s", name, r.Findings, c.want)
		}
	}
}

func TestTallyDependsOnRowsAlone(t *testing.T) {
	s, table := newStore(t, vfs.NewMem(), newLedger()), notes(1)
	for from := int64(9000); from >= 0; from -= 1000 {
		s.load(t, table, keyRange(from, from+1000), []string{"", "note"}[from/1000%2])
	}
	before := s.verify(t, table)
	must(t, s.tidyUp())
	if after := s.verify(t, table); len(s.tables[table.ID].segments) == 0 || after.Rows != before.Rows || len(after.Findings) > 0 {
		t.Fatalf("moving the rows into a segment made %+v of %+v", after, before)
	}
	update := func(note string) Report {
		x := s.begin()
		must(t, x.update(table, 1500, note))
		must(t, x.commit())
		return s.verify(t, table)
	}
	if r := update("note"); r.Values != before.Values || r.Rows == before.Rows {
		t.Errorf("a new id for the same values made %+v of %+v", r, before)
	}
	if r := update("other"); r.Values.Count != before.Values.Count || r.Values.Digest == before.Values.Digest {
		t.Errorf("a new value made %+v of %+v", r, before)
	}
}
