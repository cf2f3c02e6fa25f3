package move

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/storage"
)

// This file decides who gets which buckets and rows. It is pure arithmetic.

// redeal returns the map after m in which the given vprocs have even weights, with as little weight
// moved as can be. Each has a bucket at least, and bucket 0 stays if its owner does, so that
// replicated tables stay too.
func redeal(m *catalog.PartitionMap, vprocs []int, weights []float64) *catalog.PartitionMap {
	owners, level := slices.Clone(m.Owners), fairShare(weights, len(vprocs))
	load, count := map[int]float64{}, map[int]int{}
	for bucket, owner := range owners {
		load[owner] += weights[bucket]
		count[owner]++
	}
	var loose []int
	for bucket, owner := range slices.Backward(owners) {
		w := weights[bucket]
		if !slices.Contains(vprocs, owner) || bucket != 0 && count[owner] > 1 && w < level && load[owner]-w/2 > level {
			loose = append(loose, bucket)
			load[owner] -= w
			count[owner]--
		}
	}
	slices.SortStableFunc(loose, func(a, b int) int { return cmp.Compare(weights[b], weights[a]) })
	give := func(bucket, to int) {
		owners[bucket] = to
		load[to] += weights[bucket]
		count[to]++
	}
	for _, bucket := range loose {
		give(bucket, slices.MinFunc(vprocs, func(a, b int) int { return cmp.Compare(load[a], load[b]) }))
	}
	for _, id := range vprocs {
		for bucket := len(owners) - 1; count[id] == 0; bucket-- {
			if from := owners[bucket]; count[from] > 1 {
				count[from]--
				give(bucket, id)
			}
		}
	}
	return successor(m, owners)
}

// fairShare returns the even share of the vprocs that have no bucket heavier than that.
func fairShare(weights []float64, vprocs int) float64 {
	var total float64
	for _, w := range weights {
		total += w
	}
	for _, w := range slices.Backward(slices.Sorted(slices.Values(weights))) {
		if vprocs == 1 || w <= total/float64(vprocs) {
			break
		}
		total, vprocs = total-w, vprocs-1
	}
	return total / float64(vprocs)
}

func successor(m *catalog.PartitionMap, owners []int) *catalog.PartitionMap {
	next := *m
	next.Epoch, next.Owners, next.Vprocs = m.Epoch+1, owners, slices.Compact(slices.Sorted(slices.Values(owners)))
	return &next
}

// toward returns the map after m on the way to a goal, in which buckets of about so many rows have moved.
func toward(m, goal *catalog.PartitionMap, rows []int64, limit int64) *catalog.PartitionMap {
	owners := slices.Clone(m.Owners)
	for bucket := 0; bucket < len(owners) && limit > 0; bucket++ {
		if owners[bucket] != goal.Owners[bucket] {
			owners[bucket], limit = goal.Owners[bucket], limit-rows[bucket]
		}
	}
	return successor(m, owners)
}

// A lane is a pair of vprocs between which rows move.
type lane struct{ from, to int }

// routes returns how a table's rows get from one map to the next. For a round-robin table it needs
// the rows that each vproc has, and evens them out if asked to; a vproc that is leaving gives up all.
func routes(t *catalog.Table, old, next *catalog.PartitionMap, rows map[int]int64, even bool, salt uint64) map[lane]*storage.Route {
	found := map[lane]*storage.Route{}
	add := func(from, to int) {
		if from != to {
			found[lane{from, to}] = &storage.Route{Map: next, To: to}
		}
	}
	switch t.Placement.Method {
	case catalog.Replicated:
		add(old.ReplicaOwner(), next.ReplicaOwner())
	case catalog.Hash:
		for bucket, from := range old.Owners {
			add(from, next.Owners[bucket])
		}
	case catalog.RoundRobin:
		if even || !slices.Equal(old.Vprocs, next.Vprocs) {
			return spread(old.Vprocs, next.Vprocs, rows, salt)
		}
	}
	return found
}

func spread(old, next []int, rows map[int]int64, salt uint64) map[lane]*storage.Route {
	// Rows with neighbouring ids go together, in about so many groups from each vproc.
	const groups = 1 << 14
	var total int64
	for _, id := range old {
		total += rows[id]
	}
	share := (total + int64(len(next)) - 1) / int64(len(next))
	room := map[int]int64{}
	for _, id := range next {
		room[id] = max(share-rows[id], 0)
	}
	found := map[lane]*storage.Route{}
	for _, from := range old {
		has, stays := rows[from], slices.Contains(next, from)
		excess := has
		if stays {
			excess -= share
		}
		var given int64
		bound := func() uint64 { return uint64(float64(given) / float64(has) * storage.Whole) }
		for _, to := range next {
			if n := min(excess-given, room[to]); n > 0 {
				r := &storage.Route{To: to, Shift: uint8(bits.Len64(uint64(has) / groups)), Salt: salt, Low: bound()}
				given, room[to] = given+n, room[to]-n
				r.High, found[lane{from, to}] = bound(), r
			}
		}
		if !stays && has == 0 { // It may be given rows yet.
			to := next[from%len(next)]
			found[lane{from, to}] = &storage.Route{To: to, High: storage.Whole}
		}
	}
	return found
}
