package storage

import (
	"fmt"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// A Tally sums up some rows, whatever their order and however they are stored or divided.
type Tally struct {
	Count  int64
	Digest uint64 // the sum of their hashes
}

// Plus returns the tally of both sets of rows.
func (t Tally) Plus(u Tally) Tally { return Tally{t.Count + u.Count, t.Digest + u.Digest} }

// A census tallies a vproc's rows of a table, and counts those that belong on another.
type census struct {
	table   *catalog.Table
	place   *catalog.PartitionMap
	vproc   int
	indexes []*catalog.Table

	rows, values Tally
	entries      []Tally
	strays       int64
	firstStray   string

	hashes []uint64
	mixed  vector.Vector
}

func newCensus(t *catalog.Table, m *catalog.PartitionMap, vproc int) *census {
	c := &census{table: t, place: m, vproc: vproc, entries: make([]Tally, len(t.Indexes)), mixed: *vector.New(types.Of(types.BigInt))}
	for _, index := range t.Indexes {
		c.indexes = append(c.indexes, t.IndexTable(index))
	}
	return c
}

// add counts the visible rows of a batch that has the table's columns.
func (c *census) add(b *vector.Batch, rowIDs []int64, visible []int32) {
	ids := &vector.Vector{Type: types.Of(types.BigInt), Ints: rowIDs}
	c.tally(&c.values, b.Columns, visible, nil)
	for i := range c.mixed.ResetInts(b.Rows) {
		c.mixed.Ints[i] = int64(c.hashes[i])
	}
	c.tally(&c.rows, []*vector.Vector{&c.mixed, ids}, visible, nil)
	for i, index := range c.indexes {
		entry := []*vector.Vector{ids}
		for _, def := range index.Columns[1:] {
			entry = append(entry, b.Columns[c.table.Position(def.ID)])
		}
		c.tally(&c.entries[i], entry, visible, entry[1].Nulls)
	}
	c.findStrays(b, visible)
}

// tally adds some rows to t, apart from any that are exempt. It leaves the hashes of all.
func (c *census) tally(t *Tally, columns []*vector.Vector, rows []int32, exempt []bool) {
	c.hashes = vector.HashRows(c.hashes, columns, columns[0].Len())
	for _, row := range rows {
		if len(exempt) == 0 || !exempt[row] {
			*t = t.Plus(Tally{1, c.hashes[row]})
		}
	}
}

func (c *census) findStrays(b *vector.Batch, visible []int32) {
	if c.table.Placement.Method != catalog.Hash {
		if !slices.Contains(c.place.Vprocs, c.vproc) {
			c.strays, c.firstStray = c.strays+int64(len(visible)), "it is not in the table's nodegroup"
		}
		return
	}
	var key []*vector.Vector
	for _, id := range c.table.Placement.Key {
		key = append(key, b.Columns[c.table.Position(id)])
	}
	c.hashes = vector.HashRows(c.hashes, key, b.Rows)
	for _, row := range visible {
		owner := c.place.Owner(c.hashes[row])
		if owner == c.vproc {
			continue
		}
		if c.strays++; c.strays == 1 {
			var values []string
			for _, v := range key {
				values = append(values, quoted(v.Type, v.Value(int(row))))
			}
			c.firstStray = fmt.Sprintf("the primary index value %s belongs on vproc %d", strings.Join(values, ", "), owner)
		}
	}
}
