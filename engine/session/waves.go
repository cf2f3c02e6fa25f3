package session

import (
	"cmp"
	"maps"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/storage/lock"
)

// waveSlots bounds the memory for remembering keys. Two keys in one slot only cost a row its wave.
const waveSlots = 1 << 20

// resolve carries out an INSERT that deals with duplicate keys. It puts each row in the wave after
// the last that has any of its keys, and applies the waves in order.
func (w *writer) resolve(c *planner.Change) error {
	var waves []heldRows
	defer func() {
		for _, wave := range waves {
			wave.Release()
		}
	}()
	latest, part := map[uint32]int32{}, vector.NewBatch(c.Table.Types())
	c.Plan.Output = c.New
	err := w.run(c, func(b *vector.Batch) error {
		byWave := assignWaves(c.Table, b, latest)
		for _, wave := range slices.Sorted(maps.Keys(byWave)) {
			if int(wave) == len(waves) {
				waves = append(waves, w.hold(c.New))
			}
			part.Gather(b, byWave[wave])
			if err := waves[wave].Append(part); err != nil {
				return err
			}
		}
		return nil
	})
	for i := 0; i < len(waves) && err == nil; i++ {
		err = w.applyWave(c, waves[i])
	}
	if sqlerr.Has(err, sqlerr.DuplicateEntry) && w.txn.implicit {
		// Another transaction may have added the key since the snapshot.
		return cmp.Or(w.lock(tableLock{c.Table, lock.Exclusive}), err)
	}
	return err
}

// assignWaves returns the rows of b by wave. Latest counts the waves that have used each slot.
func assignWaves(t *catalog.Table, b *vector.Batch, latest map[uint32]int32) map[int32][]int32 {
	var keys [][]*vector.Vector
	var hashes [][]uint64
	for i, key := range t.UniqueKeys() {
		keys = append(keys, nil)
		for _, id := range key.Columns {
			keys[i] = append(keys[i], b.Columns[t.Position(id)])
		}
		hashes = append(hashes, vector.HashRows(nil, keys[i], b.Rows))
	}
	byWave := map[int32][]int32{}
	var slots []uint32
	for row := range b.Rows {
		var wave int32
		slots = slots[:0]
		for i, key := range keys {
			if !hasNull(key, row) {
				slots = append(slots, uint32(hashes[i][row]+uint64(i))%waveSlots)
				wave = max(wave, latest[slots[len(slots)-1]])
			}
		}
		for _, slot := range slots {
			latest[slot] = wave + 1
		}
		byWave[wave] = append(byWave[wave], int32(row))
	}
	return byWave
}

func hasNull(key []*vector.Vector, row int) bool {
	return slices.ContainsFunc(key, func(v *vector.Vector) bool { return v.IsNull(row) })
}

func (w *writer) applyWave(c *planner.Change, rows heldRows) error {
	source, err := rows.source(w.statement)
	if err != nil {
		return err
	}
	changes, err := c.Resolve(source)
	for i := 0; i < len(changes) && err == nil; i++ {
		err = w.apply(changes[i])
	}
	return err
}
