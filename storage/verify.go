package storage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage/column"
)

// A Fault is a kind of damage, in the word that users see.
type Fault string

// The faults that a store can find by itself.
const (
	BadChecksum  Fault = "checksum"
	BadBlock     Fault = "block"
	BadBounds    Fault = "bounds"
	BadOrder     Fault = "order"
	BadRowCount  Fault = "row count"
	BadPlacement Fault = "placement"
)

// A Finding is one piece of damage.
type Finding struct {
	Fault  Fault
	Detail string
}

// maxFindings is how many findings of one fault a Report spells out.
const maxFindings = 10

// Report is what Verify learns of a store's share of a table.
type Report struct {
	Findings []Finding
	// Partial says that some rows could not be read, so that the tallies mean nothing.
	Partial bool
	// Rows tallies the rows with their ids. Two copies of a vproc agree on it at any one snapshot.
	Rows Tally
	// Values tallies them without. That is how an index's entries are compared with Entries.
	Values Tally
	// Entries tallies the entries that each of the table's indexes should have for these rows.
	Entries []Tally
}

// Verify reads every block that a snapshot of a table needs, and tests it against what the store
// believes of it. The table is placed by m. Damage is a finding, and not an error.
func (s *Store) Verify(ctx context.Context, t *catalog.Table, m *catalog.PartitionMap, at Snapshot) (Report, error) {
	view, err := s.View(ctx, t.ID, at)
	if err != nil {
		return Report{}, err
	}
	defer view.Close()
	files, err := s.newFileChecker()
	if err != nil {
		return Report{}, err
	}
	v := &verifier{table: t, census: newCensus(t, m, s.config.Vproc), batch: vector.NewBatch(t.Types()), counts: map[Fault]int{}}
	for _, g := range view.Segments {
		sound, err := files.check(ctx, pebble.KeyRange{Start: runKey(t.ID, g.run.id), End: runKey(t.ID, g.run.id+1)})
		if err = cmp.Or(err, context.Cause(ctx)); err != nil {
			return Report{}, err
		}
		if !sound || !v.verifySegment(g) {
			v.Partial = true
		}
	}
	for _, c := range view.Delta {
		v.Partial = !v.verifyChunk(c) || v.Partial
	}
	for _, f := range files.findings {
		v.note(f.Fault, "%s", f.Detail)
	}
	return v.finish(view.Size().Rows), nil
}

type verifier struct {
	Report
	table   *catalog.Table
	census  *census
	counts  map[Fault]int
	batches column.Batches
	batch   *vector.Batch
	ids     []int64
}

func (v *verifier) note(fault Fault, format string, args ...any) {
	if v.counts[fault]++; v.counts[fault] <= maxFindings {
		v.Findings = append(v.Findings, Finding{fault, fmt.Sprintf(format, args...)})
	}
}

func (v *verifier) finish(believed int64) Report {
	c := v.census
	if v.Rows, v.Values, v.Entries = c.rows, c.values, c.entries; !v.Partial && v.Rows.Count != believed {
		v.note(BadRowCount, "the store counts %d rows, and has %d", believed, v.Rows.Count)
	}
	if c.strays > 0 {
		v.note(BadPlacement, "%d rows are on the wrong vproc: %s", c.strays, c.firstStray)
	}
	for _, fault := range slices.Sorted(maps.Keys(v.counts)) {
		if more := v.counts[fault] - maxFindings; more > 0 {
			v.Findings = append(v.Findings, Finding{fault, fmt.Sprintf("and %d more like those", more)})
		}
	}
	return v.Report
}

// verifyChunk reports whether the rows could be read.
func (v *verifier) verifyChunk(c Chunk) bool {
	b := &vector.Batch{Rows: c.Rows()}
	for _, def := range v.table.Columns {
		values := c.Column(def.ID)
		if values == nil {
			v.note(BadBlock, "some rows of the delta lack column '%s'", def.Name)
			return false
		}
		b.Columns = append(b.Columns, values)
	}
	v.ids = c.ids.AppendTo(v.ids[:0])
	v.census.add(b, v.ids, c.Visible())
	return true
}

// verifySegment reports whether the rows could be read.
func (v *verifier) verifySegment(g Segment) bool {
	name := fmt.Sprintf("segment %d.%d", g.run.id, g.number)
	var blocks [][]byte
	for _, def := range v.table.Columns {
		block, closer, err := g.Block(def.ID)
		if err != nil {
			v.note(BadBlock, "column '%s' of %s cannot be read: %s", def.Name, name, sqlerr.From(err).Message)
			return false
		}
		defer func(c io.Closer) { _ = c.Close() }(closer) // It can only repeat an error of Block's.
		blocks = append(blocks, block)
	}
	if err := v.batches.Open(blocks, g.rows, nil); err != nil {
		fault := BadBlock
		if errors.As(err.Cause, new(column.RowCountError)) {
			fault = BadRowCount
		}
		v.note(fault, "column '%s' of %s: %v", v.table.Columns[err.Position].Name, name, err.Cause)
		return false
	}
	ids, err := g.RowIDs()
	if err != nil {
		v.note(BadBlock, "the row ids of %s cannot be read: %s", name, sqlerr.From(err).Message)
		return false
	}
	if b := ids.bounds(); b.least < g.span.least || b.greatest > g.span.greatest {
		v.note(BadBounds, "%s has row ids outside their bounds", name)
	}
	v.ids = ids.AppendTo(v.ids[:0])
	v.verifyRows(g, name)
	return true
}

// verifyRows tests hidden rows too, since the bounds and the order are of them all.
func (v *verifier) verifyRows(g Segment, name string) {
	columns, b := v.table.Columns, v.batch
	nulls, escapes := make([]int, len(columns)), make([]*types.Value, len(columns))
	order := orderChecker{}
	for _, id := range g.SortedBy() {
		if v.table.Position(id) < 0 {
			break
		}
		order.key = append(order.key, b.Columns[v.table.Position(id)])
	}
	var visible []int32
	for first := 0; v.batches.Next(b); first += b.Rows {
		for i, values := range b.Columns {
			for _, null := range values.Nulls {
				if null {
					nulls[i]++
				}
			}
			if escapes[i] == nil {
				escapes[i] = outsideBounds(values, g.Meta(columns[i].ID))
			}
		}
		order.add(b.Rows)
		visible = visible[:0]
		for row := range b.Rows {
			if !bitmap(g.Hidden).has(first + row) {
				visible = append(visible, int32(row))
			}
		}
		v.census.add(b, v.ids[first:first+b.Rows], visible)
	}
	for i, def := range columns {
		if escapes[i] != nil {
			v.note(BadBounds, "column '%s' of %s has the value %s, which is outside its bounds", def.Name, name, quoted(def.Type, *escapes[i]))
		}
		if believed := g.Meta(def.ID).Nulls; believed != nulls[i] {
			v.note(BadBounds, "column '%s' of %s has %d NULLs, and is said to have %d", def.Name, name, nulls[i], believed)
		}
	}
	if order.broken {
		v.note(BadOrder, "the rows of %s are not in the order of (%s)", name, strings.Join(v.table.Names(g.SortedBy()[:len(order.key)]), ", "))
	}
}

func quoted(t types.Type, value types.Value) string {
	return types.Quote([]byte(types.Format(t, value)))
}

// outsideBounds returns a value for which a scan could wrongly pass over the block, or nil.
func outsideBounds(v *vector.Vector, meta *column.Meta) *types.Value {
	outside := func(x types.Value) bool { return x.Compare(meta.Min) < 0 || !meta.Max.Null && x.Compare(meta.Max) > 0 }
	if len(v.Ints) > 0 && !v.IsWide() {
		if b := vector.BoundsOf(v.Ints); !outside(types.IntValue(b.Min)) && !outside(types.IntValue(b.Max)) {
			return nil
		}
	}
	isText := v.Type.Class() == types.BytesClass
	for i := range v.Len() {
		switch {
		case v.IsNull(i):
		case isText && string(v.Bytes(i)) >= meta.Min.Str && (meta.Max.Null || string(v.Bytes(i)) <= meta.Max.Str):
		case outside(v.Value(i)):
			return new(v.Value(i))
		}
	}
	return nil
}

// orderChecker sees whether the rows that pass through some vectors ascend.
type orderChecker struct {
	key    []*vector.Vector
	last   []types.Value // of the batch before
	broken bool
}

func (o *orderChecker) add(rows int) {
	values := func(row int) (key []types.Value) {
		for _, v := range o.key {
			key = append(key, v.Value(row))
		}
		return key
	}
	o.broken = o.broken || slices.CompareFunc(o.last, values(0), types.Value.Compare) > 0
	for row := 1; row < rows && !o.broken; row++ {
		for _, v := range o.key {
			if c := vector.Compare(v, row-1, v, row); c != 0 {
				o.broken = c > 0
				break
			}
		}
	}
	o.last = values(rows - 1)
}
