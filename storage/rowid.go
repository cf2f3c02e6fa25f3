package storage

import (
	"cmp"
	"slices"
	"sort"
)

// RowID is a row's hidden id. It stays the same when the row moves between parts or vprocs.
// The low 48 bits count the rows that a vproc has made, and the bits above name that vproc.
type RowID int64

// idRun says that the rows from position at onwards have consecutive ids from first.
type idRun struct {
	first RowID
	at    int
}

// RowIDs is a list of row ids, kept as runs. Appending does not disturb earlier copies.
type RowIDs struct {
	runs []idRun
	n    int
}

func consecutiveIDs(first RowID, n int) RowIDs { return RowIDs{[]idRun{{first, 0}}, n} }

func (r *RowIDs) append(id RowID) {
	if last := len(r.runs) - 1; last < 0 || r.runs[last].first+RowID(r.n-r.runs[last].at) != id {
		r.runs = append(r.runs, idRun{id, r.n})
	}
	r.n++
}

// length returns the number of ids in run i.
func (r RowIDs) length(i int) int {
	if i+1 < len(r.runs) {
		return r.runs[i+1].at - r.runs[i].at
	}
	return r.n - r.runs[i].at
}

// At returns the id at a position.
func (r RowIDs) At(position int) RowID {
	run := r.runs[sort.Search(len(r.runs), func(i int) bool { return r.runs[i].at > position })-1]
	return run.first + RowID(position-run.at)
}

// AppendTo appends every id to dst.
func (r RowIDs) AppendTo(dst []int64) []int64 {
	dst = slices.Grow(dst, r.n)
	for i, run := range r.runs {
		for offset := range r.length(i) {
			dst = append(dst, int64(run.first)+int64(offset))
		}
	}
	return dst
}

// idRange encloses a set of row ids.
type idRange struct{ least, greatest RowID }

func (r RowIDs) bounds() idRange {
	b := idRange{r.runs[0].first, r.runs[0].first}
	for i, run := range r.runs {
		b = idRange{min(b.least, run.first), max(b.greatest, run.first+RowID(r.length(i)-1))}
	}
	return b
}

func (r RowIDs) encode(e *encoder) {
	e.count(len(r.runs))
	var previous RowID
	for i, run := range r.runs {
		e.int(int64(run.first - previous))
		e.count(r.length(i))
		previous = run.first
	}
}

func decodeRowIDs(d *decoder) RowIDs {
	var r RowIDs
	var first RowID
	r.runs = decodeList(d, func() idRun {
		first += RowID(d.int())
		run := idRun{first, r.n}
		r.n += int(d.uint())
		return run
	})
	return r
}

// wanted is a row id to be found, and its index in the caller's list.
type wanted struct {
	id    RowID
	index int32
}

// idSet is a list of wanted rows in order of id.
type idSet []wanted

func newIDSet(ids []int64) idSet {
	set := make(idSet, len(ids))
	for i, id := range ids {
		set[i] = wanted{RowID(id), int32(i)}
	}
	slices.SortFunc(set, func(a, b wanted) int { return cmp.Or(cmp.Compare(a.id, b.id), cmp.Compare(a.index, b.index)) })
	return set
}

func (s idSet) within(r idRange) idSet {
	if len(s) == 0 || r.greatest < s[0].id || r.least > s[len(s)-1].id {
		return nil
	}
	s = s[sort.Search(len(s), func(i int) bool { return s[i].id >= r.least }):]
	return s[:sort.Search(len(s), func(i int) bool { return s[i].id > r.greatest })]
}

// locate calls found with the index and the position of each wanted row that c holds.
func (s idSet) locate(c contents, found func(index int32, position int)) error {
	if s = s.within(c.idBounds()); len(s) == 0 {
		return nil
	}
	ids, err := c.RowIDs()
	if err != nil {
		return err
	}
	for i, run := range ids.runs {
		for _, w := range s.within(idRange{run.first, run.first + RowID(ids.length(i)-1)}) {
			found(w.index, run.at+int(w.id-run.first))
		}
	}
	return nil
}

// living returns the positions of the wanted rows that a part has and has not deleted. A store can
// have a deleted row beside a living one with its id, if that left for another vproc and came back.
func (s idSet) living(p *part) (rows []uint16, err error) {
	if p.died != 0 {
		return nil, nil
	}
	err = s.locate(p.data, func(_ int32, position int) {
		if !p.deleted.has(position) {
			rows = append(rows, uint16(position))
		}
	})
	return rows, err
}
