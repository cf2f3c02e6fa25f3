package move

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/catalog"
)

// This file decides what to move next.

const (
	defaultVprocSize = 64 * bytesize.GiB
	// A vproc is uneven if it has this many times its share, and more than a trifle over it.
	unevenness    = 1.2
	triflingBytes = 256 * bytesize.KiB
	triflingRows  = 8192
	// worthwhile is the most that may be left of the largest vproc, for evening out to be done.
	worthwhile = 0.92
	// maxRows bounds one move of buckets, and so the time for which it locks the tables.
	maxRows = 32 << 20
)

// An order is a move to be made.
type order struct {
	kind, reason string
	old, goal    *catalog.PartitionMap
	rows         []int64 // by bucket
	// uneven names round-robin tables that are to be evened out in any case.
	uneven map[catalog.TableID]bool
	// optional says that nobody asked for it, and that it is not worth ending anyone's transaction.
	optional bool
	// outgrown says that the vprocs have run out of room.
	outgrown bool
	// settings are those for which it was chosen.
	settings layout.Settings
}

// wantedVprocs returns how many vprocs there should be, for the settings and the nodes.
func wantedVprocs(l *layout.Layout, has int) (count int, reason string) {
	if l.VprocCount != 0 {
		return l.VprocCount, fmt.Sprintf("VPROCS is %d", l.VprocCount)
	}
	hosts := l.Hosts()
	for _, id := range hosts {
		count += max(l.Node(id).Cores, 2)
	}
	if len(hosts) < 2 || l.Pinned {
		count = 0
	}
	return min(max(count, has), layout.MaxVprocs), fmt.Sprintf("%d nodes have joined", len(hosts))
}

// choose returns the next move, or nil.
func (m *Mover) choose(ctx context.Context, l *layout.Layout, s *survey) (*order, error) {
	all := s.all()
	count, reason := wantedVprocs(l, len(all.Vprocs))
	if count == len(all.Vprocs) {
		return m.improve(ctx, l, s)
	}
	// A nodegroup must leave a vproc before the rest do.
	vprocs := firstVprocs(count)
	for _, group := range s.Nodegroups() {
		kept := slices.DeleteFunc(slices.Clone(group.Vprocs), func(id int) bool { return id >= count })
		if len(kept) == 0 {
			return m.redeal(ctx, s, group, vprocs[count-1:], reason)
		} else if len(kept) < len(group.Vprocs) {
			return m.redeal(ctx, s, group, kept, reason)
		}
	}
	o, err := m.redeal(ctx, s, all, vprocs, reason)
	if err == nil {
		o.optional = l.VprocCount == 0
	}
	return o, err
}

func firstVprocs(count int) []int {
	ids := make([]int, count)
	for i := range ids {
		ids[i] = i
	}
	return ids
}

func (m *Mover) redeal(ctx context.Context, s *survey, old *catalog.PartitionMap, vprocs []int, reason string) (*order, error) {
	b, err := m.weigh(ctx, s, old)
	if err != nil {
		return nil, err
	}
	o := &order{kind: "split", reason: reason, old: old, goal: redeal(old, vprocs, b.weights()), rows: b.rows}
	if slices.ContainsFunc(old.Vprocs, func(id int) bool { return !slices.Contains(vprocs, id) }) {
		o.kind = "merge"
	}
	return o, nil
}

// improve splits vprocs that are too large, or else evens them out.
func (m *Mover) improve(ctx context.Context, l *layout.Layout, s *survey) (*order, error) {
	all, limit := s.all(), float64(cmp.Or(l.VprocSize, defaultVprocSize))
	hashed, whole := s.bytes(all.ID, catalog.Hash), s.bytes(all.ID, catalog.Hash)
	// Round-robin rows count as they will lie once they are even, unless they are too wide to be spread.
	for i, t := range s.tables {
		if width := s.width(i); t.Placement.Map == all.ID && t.Placement.Method == catalog.RoundRobin && width < limit/8 {
			_, rows := extent(s.rowsOf(i), all.Vprocs)
			for _, id := range all.Vprocs {
				whole[id] += rows * width
			}
		}
	}
	largest, share := extent(hashed, all.Vprocs)
	isLarge := slices.ContainsFunc(all.Vprocs, func(id int) bool { return whole[id] > limit })
	isUneven := largest > unevenness*share && largest > share+triflingBytes
	if !isLarge && !isUneven {
		m.stuck = nil
		m.noteHeavy(nil)
		return unevenRoundRobin(s), nil
	}
	if m.stuck.isStill(all, limit, whole) {
		return unevenRoundRobin(s), nil
	}
	b, err := m.weigh(ctx, s, all)
	if err != nil {
		return nil, err
	}
	// No split can help with a bucket that is too much for a vproc by itself.
	divisible, heavy := maps.Clone(whole), []Record(nil)
	for bucket, bytes := range b.bytes {
		if owner := all.Owners[bucket]; bytes > limit || bytes > limit/2 && bytes > whole[owner]/2 || bytes > max(share/2, triflingBytes) {
			divisible[owner] -= bytes
			heavy = append(heavy, Record{
				Kind: "heavy key", Vprocs: []int{owner}, State: "cannot be split", Rows: b.rows[bucket], Bytes: int64(bytes),
				Reason: fmt.Sprintf("one bucket of table %s holds %s; choose a primary index with more values", b.chief[bucket], bytesize.Format(int64(bytes))),
			})
		}
	}
	m.noteHeavy(heavy)
	count := 0
	for _, id := range all.Vprocs {
		count += max(int(math.Ceil(divisible[id]/limit)), 1)
	}
	o := &order{old: all, rows: b.rows, optional: true}
	if count = min(count, layout.MaxVprocs); count > len(all.Vprocs) {
		o.outgrown = true
		o.kind, o.reason, o.goal = "split", "a vproc has outgrown VPROC_SIZE, "+bytesize.Format(int64(limit)), redeal(all, firstVprocs(count), b.weights())
		return o, nil
	}
	o.kind, o.reason, o.goal = "rebalance", "the vprocs are uneven", redeal(all, all.Vprocs, b.weights())
	after := map[int]float64{}
	for bucket, owner := range o.goal.Owners {
		after[owner] += b.bytes[bucket]
	}
	if remaining, _ := extent(after, all.Vprocs); remaining < worthwhile*largest {
		return o, nil
	}
	m.stuck = &impasse{all, limit, whole}
	return unevenRoundRobin(s), nil
}

func extent[T int64 | float64](sizes map[int]T, vprocs []int) (largest, mean float64) {
	for _, id := range vprocs {
		largest, mean = max(largest, float64(sizes[id])), mean+float64(sizes[id])/float64(len(vprocs))
	}
	return largest, mean
}

// An impasse is a state in which no move of buckets helps. They are not weighed again until it has changed.
type impasse struct {
	of    *catalog.PartitionMap
	limit float64
	bytes map[int]float64
}

func (i *impasse) isStill(m *catalog.PartitionMap, limit float64, bytes map[int]float64) bool {
	const drift = 0.1
	return i != nil && i.of == m && i.limit == limit &&
		!slices.ContainsFunc(m.Vprocs, func(id int) bool { return math.Abs(bytes[id]-i.bytes[id]) > drift*i.bytes[id] })
}

func unevenRoundRobin(s *survey) *order {
	for i, t := range s.tables {
		if t.Table != t.owner || t.Placement.Method != catalog.RoundRobin || t.Session != 0 {
			continue
		}
		m := s.Map(t.Placement.Map)
		if largest, share := extent(s.rowsOf(i), m.Vprocs); largest > unevenness*share && largest > share+triflingRows {
			return &order{
				kind: "rebalance", reason: fmt.Sprintf("the rows of table %s.%s are uneven", t.Database, t.Name), optional: true,
				old: m, goal: m, uneven: map[catalog.TableID]bool{t.ID: true},
			}
		}
	}
	return nil
}
