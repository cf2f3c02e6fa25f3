package move

import (
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
)

// A survey is the size of every table at each vproc, at one snapshot.
type survey struct {
	*dictionary.Dictionary
	snapshot storage.Snapshot
	tables   []stored
	shares   map[int][]vproc.Description // by vproc, in the order of tables
}

// stored is a table, or the entries of an index.
type stored struct {
	*catalog.Table
	owner *catalog.Table // itself, or the index's table
}

func storedIn(d *dictionary.Dictionary) (all []stored) {
	for _, t := range d.AllTables() {
		all = append(all, stored{t, t})
		for _, index := range t.Indexes {
			all = append(all, stored{t.IndexTable(index), t})
		}
	}
	return all
}

// present returns the latest commit time, and the dictionary as it is then.
func (m *Mover) present(ctx context.Context) (storage.Time, *dictionary.Dictionary, error) {
	for {
		err := m.Coordinator.Sync(ctx)
		now, _ := m.Coordinator.Clock()
		if d := m.Dictionary.Current(); d.Time <= now || err != nil {
			return now, d, err
		}
	}
}

// survey measures the present, which some open transaction must be keeping. It includes further tables, if they are not in the dictionary.
func (m *Mover) survey(ctx context.Context, also []stored) (*survey, error) {
	now, d, err := m.present(ctx)
	if err != nil {
		return nil, err
	}
	s := &survey{Dictionary: d, snapshot: storage.Snapshot{Time: now}, tables: storedIn(d), shares: map[int][]vproc.Description{}}
	listed := map[catalog.TableID]bool{}
	for _, t := range s.tables {
		listed[t.ID] = true
	}
	s.tables = append(s.tables, slices.DeleteFunc(slices.Clone(also), func(t stored) bool { return listed[t.ID] })...)
	request := vproc.Measure{Tables: idsOf(s.tables), Snapshot: s.snapshot}
	vprocs := s.all().Vprocs
	replies := make([]vproc.Measures, len(vprocs))
	var asking errgroup.Group
	for i, id := range vprocs {
		asking.Go(func() (err error) {
			replies[i], err = bynet.As[vproc.Measures](m.Coordinator.Call(ctx, id, request))
			return err
		})
	}
	if err := asking.Wait(); err != nil {
		return nil, err
	}
	for i, id := range vprocs {
		s.shares[id] = replies[i].Tables
	}
	return s, nil
}

func idsOf(tables []stored) (ids []catalog.TableID) {
	for _, t := range tables {
		ids = append(ids, t.ID)
	}
	return ids
}

func (s *survey) all() *catalog.PartitionMap { return s.Map(catalog.DefaultMap) }

// rowsOf returns the rows that each vproc has of the i'th table.
func (s *survey) rowsOf(i int) map[int]int64 {
	rows := map[int]int64{}
	for id, shares := range s.shares {
		rows[id] = shares[i].Rows
	}
	return rows
}

// width returns the mean bytes of a row of the i'th table. It is taken over all vprocs, since rows are larger while they are in a delta.
func (s *survey) width(i int) float64 {
	var rows, bytes int64
	for _, shares := range s.shares {
		rows, bytes = rows+shares[i].Rows, bytes+shares[i].Live
	}
	return float64(bytes) / float64(max(rows, 1))
}

// bytes returns how much each vproc has of the tables of a map that are placed by a method.
func (s *survey) bytes(id catalog.MapID, method catalog.Method) map[int]float64 {
	bytes := map[int]float64{}
	for i, t := range s.tables {
		if t.Placement.Map == id && t.Placement.Method == method {
			width := s.width(i)
			for vproc, shares := range s.shares {
				bytes[vproc] += width * float64(shares[i].Rows)
			}
		}
	}
	return bytes
}

// buckets is what each bucket of a map holds.
type buckets struct {
	rows  []int64
	bytes []float64
	// chief is the table that has the most in it.
	chief []string
}

// weigh reads the primary index of every row of a map.
func (m *Mover) weigh(ctx context.Context, s *survey, of *catalog.PartitionMap) (*buckets, error) {
	n := len(of.Owners)
	b, most := &buckets{make([]int64, n), make([]float64, n), make([]string, n)}, make([]float64, n)
	for i, t := range s.tables {
		if t.Placement.Map != of.ID || t.Placement.Method != catalog.Hash {
			continue
		}
		width := s.width(i)
		for _, id := range of.Vprocs {
			if s.shares[id][i].Rows == 0 {
				continue
			}
			w, err := bynet.As[vproc.Weights](m.Coordinator.Call(ctx, id, vproc.Weigh{Table: t.Table, Map: of, Snapshot: s.snapshot}))
			if err != nil {
				return nil, err
			}
			for bucket, rows := range w.Rows {
				bytes := width * float64(rows)
				if b.rows[bucket], b.bytes[bucket] = b.rows[bucket]+rows, b.bytes[bucket]+bytes; bytes > most[bucket] {
					most[bucket], b.chief[bucket] = bytes, t.Database+"."+t.Name
				}
			}
		}
	}
	return b, nil
}

// weights adds to each bucket a little for the rows that it has yet to get, so that empty ones are dealt evenly too.
func (b *buckets) weights() []float64 {
	const least, futureShare = 8, 20
	var total float64
	for _, bytes := range b.bytes {
		total += bytes
	}
	weights := slices.Clone(b.bytes)
	for i := range weights {
		weights[i] += least + total/float64(len(weights))/futureShare
	}
	return weights
}

// bytesSince estimates how much has been written to the tables of a map since an earlier survey.
func (s *survey) bytesSince(old *survey, id catalog.MapID) (bytes int64) {
	had := map[catalog.TableID]int{}
	for i, t := range old.tables {
		had[t.ID] = i
	}
	for i, t := range s.tables {
		for vproc, shares := range s.shares {
			grown := shares[i].Bytes
			if at, known := had[t.ID]; known && old.shares[vproc] != nil {
				grown -= old.shares[vproc][at].Bytes
			}
			if t.Placement.Map == id {
				bytes += max(grown, 0)
			}
		}
	}
	return bytes
}
