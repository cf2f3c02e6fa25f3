package session

import (
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
)

// The faults that only the coordinator can see.
const (
	badIndex      storage.Fault = "index"
	badUniqueness storage.Fault = "uniqueness"
	badStore      storage.Fault = "store"
	badStandby    storage.Fault = "standby"
)

// An audit checks one table at the statement's snapshot.
type audit struct {
	*statement
	table *catalog.Table
	// shares has what each vproc reported of the table and of each index, by their storage.
	shares   map[catalog.TableID]map[int]storage.Report
	findings []finding
}

// audit runs every test of a table or, given nil, of the files that belong to none. A test adds
// findings, and fails only if it cannot be carried out.
func (st *statement) audit(t *catalog.Table) ([]finding, error) {
	if t == nil {
		_, found, err := st.verifyAll(st.catalog.Map(catalog.DefaultMap).Vprocs, vproc.VerifyStore{}, finding{})
		return found, err
	}
	a := &audit{statement: st, table: t, shares: map[catalog.TableID]map[int]storage.Report{}}
	for _, test := range []func() error{a.verifyShares, a.compareIndexes, a.findDuplicates} {
		if err := test(); err != nil {
			return nil, err
		}
	}
	return a.findings, nil
}

// check carries out CHECK and REPAIR, and answers in the form of MySQL's.
func (st *statement) check(c *planner.CheckTables) (*Result, error) {
	tables := c.Tables
	if tables == nil {
		tables = append([]*catalog.Table{nil}, lastingTables(st.txn.dictionary)...)
	}
	found := make([][]finding, len(tables))
	for i, t := range tables {
		var err error
		if found[i], err = st.audit(t); err != nil {
			return nil, err
		}
	}
	if c.Repair {
		if err := st.repairAll(tables, found); err != nil {
			return nil, err
		}
	}
	report := newCheckReport(c.Repair)
	for i, t := range tables {
		if t != nil {
			report.conclude(t.Database+"."+t.Name, found[i])
		} else if len(found[i]) > 0 {
			report.conclude("", found[i])
		}
	}
	result := report.result()
	if err := st.recordFindings(c.Tables, slices.Concat(found...)); err != nil {
		result.warnings = []string{"sys.check_results will lose the findings at the next start: " + err.Error()}
	}
	return result, nil
}

// verifyAll sends many vprocs a message at once. It returns their primaries' reports, and the
// findings of all their copies, each as a variation of one.
func (st *statement) verifyAll(vprocs []int, m bynet.Message, like finding) (reports map[int]storage.Report, findings []finding, _ error) {
	verdicts := make([]verdict, len(vprocs))
	group, ctx := errgroup.WithContext(st.ctx)
	group.SetLimit(4 * runtime.GOMAXPROCS(0)) // Each holds a segment's blocks.
	for i, id := range vprocs {
		group.Go(func() (err error) {
			verdicts[i], err = st.verifyCopies(ctx, id, m)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, nil, err
	}
	reports = map[int]storage.Report{}
	for i, id := range vprocs {
		reports[id], findings = verdicts[i].Report, append(findings, verdicts[i].findings(id, like)...)
	}
	return reports, findings, nil
}

// verifyShares has the vprocs read the table and its indexes.
func (a *audit) verifyShares() error {
	// A vproc outside the table's nodegroup is asked too, and should have nothing.
	vprocs := a.catalog.Map(catalog.DefaultMap).Vprocs
	if a.table.Placement.Method == catalog.Replicated {
		vprocs = holders(a.catalog.Dictionary, a.table)
	}
	verify := func(t *catalog.Table, index string) error {
		reports, found, err := a.verifyAll(vprocs, a.shareRequest(t), finding{Table: a.table.ID, Index: index})
		a.shares[t.ID], a.findings = reports, append(a.findings, found...)
		return err
	}
	err := verify(a.table, "")
	for i := 0; i < len(a.table.Indexes) && err == nil; i++ {
		err = verify(a.table.IndexTable(a.table.Indexes[i]), a.table.Indexes[i].Name)
	}
	return err
}

// wasRead reports whether every vproc could read all its rows of the table, or of an index.
func (a *audit) wasRead(id catalog.TableID) bool {
	return !slices.ContainsFunc(slices.Collect(maps.Values(a.shares[id])), func(r storage.Report) bool { return r.Partial })
}

// compareIndexes compares the entries that there are with those that the rows call for. The
// entries of a local index must also be on the vprocs of their rows.
func (a *audit) compareIndexes() error {
	rows := a.shares[a.table.ID]
	for i, index := range a.table.Indexes {
		if !a.wasRead(a.table.ID) || !a.wasRead(index.Storage) {
			continue
		}
		compare := func(at *int, has, wants storage.Tally) {
			f := finding{Table: a.table.ID, Index: index.Name, Vproc: at, Fault: badIndex}
			switch {
			case has == wants:
				return
			case has.Count == wants.Count:
				f.Detail = fmt.Sprintf("its %d entries are not those of the table's rows", has.Count)
			default:
				f.Detail = fmt.Sprintf("it has %d entries, and the table's rows call for %d", has.Count, wants.Count)
			}
			a.findings = append(a.findings, f)
		}
		var has, wants storage.Tally
		for _, id := range slices.Sorted(maps.Keys(rows)) {
			if entries := a.shares[index.Storage][id].Values; index.Global {
				has, wants = has.Plus(entries), wants.Plus(rows[id].Entries[i])
			} else {
				compare(&id, entries, rows[id].Entries[i])
			}
		}
		compare(nil, has, wants)
	}
	return nil
}

// findDuplicates groups by each unique key with a query, which runs in parallel and spills like any other.
func (a *audit) findDuplicates() error {
	if !a.wasRead(a.table.ID) {
		return nil
	}
	// The optimizer must not rely on the keys and indexes that are in question, nor on a placement found wrong.
	doubted := a.table.Clone()
	doubted.PrimaryKey, doubted.Indexes = nil, nil
	if doubted.Placement.Method == catalog.Hash && slices.ContainsFunc(a.findings, func(f finding) bool { return f.Fault == storage.BadPlacement }) {
		doubted.Placement.Method, doubted.Placement.Key = catalog.RoundRobin, nil
	}
	a.catalog.installing = doubted
	defer func() { a.catalog.installing = nil }()
	for _, key := range a.table.UniqueKeys() {
		if err := a.findDuplicatesOf(key); err != nil {
			return err
		}
	}
	return nil
}

func (a *audit) findDuplicatesOf(key catalog.Index) error {
	const most = 10
	var present []string
	for i := range key.Columns {
		present = append(present, stored(a.table, key.Columns[i:i+1])+" IS NOT NULL")
	}
	bound, err := a.bind(fmt.Sprintf("SELECT COUNT(*), %[1]s FROM %[2]s t WHERE %[3]s GROUP BY %[1]s HAVING COUNT(*) > 1 ORDER BY %[1]s LIMIT %[4]d",
		stored(a.table, key.Columns), a.table.QuotedName(), strings.Join(present, " AND "), most))
	if err != nil {
		return err
	}
	p, err := a.optimize(bound.(*planner.Query))
	if err != nil {
		return err
	}
	leave, err := a.admit(p)
	if err != nil {
		return err
	}
	defer leave()
	_, err = a.drain(p, false, func(b *vector.Batch) error {
		for row := range b.Rows {
			var values []string
			for _, v := range b.Columns[1:] {
				values = append(values, types.Format(v.Type, v.Value(row)))
			}
			a.findings = append(a.findings, finding{Table: a.table.ID, Index: key.Name, Fault: badUniqueness,
				Detail: fmt.Sprintf("%d rows have the key %s", b.Columns[0].Ints[row], types.Quote([]byte(strings.Join(values, "-"))))})
		}
		return nil
	})
	return err
}

func (st *statement) shareRequest(t *catalog.Table) bynet.Message {
	return vproc.VerifyShare{Table: t, Map: st.catalog.Map(t.Placement.Map), Snapshot: st.txn.Snapshot()}
}
