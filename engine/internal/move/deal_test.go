package move

import (
	"math"
	"slices"
	"testing"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/storage"
)

func loads(m *catalog.PartitionMap, weights []float64) map[int]float64 {
	load := map[int]float64{}
	for bucket, owner := range m.Owners {
		load[owner] += weights[bucket]
	}
	return load
}

func TestRedealMovesOnlyWhatMustMove(t *testing.T) {
	random := seeded.Random(t)
	m, weights := catalog.NewPartitionMap(0, firstVprocs(4)), make([]float64, 1<<catalog.DefaultBucketBits)
	var total float64
	for i := range weights {
		weights[i] = 1 + random.Float64()
		total += weights[i]
	}
	for _, count := range []int{5, 2, 16, 3, 1, 256, 7} {
		next := redeal(m, firstVprocs(count), weights)
		var moved float64
		for bucket, owner := range next.Owners {
			if owner != m.Owners[bucket] {
				moved += weights[bucket]
			}
		}
		least := 1 - float64(min(count, len(m.Vprocs)))/float64(max(count, len(m.Vprocs)))
		largest, mean := extent(loads(next, weights), next.Vprocs)
		if len(next.Vprocs) != count || moved/total > least+0.01 || largest > 1.1*mean || next.ReplicaOwner() != 0 {
			t.Errorf("%d to %d vprocs gave %d, moved %.3f for at least %.3f, and left one at %.2f of the mean",
				len(m.Vprocs), count, len(next.Vprocs), moved/total, least, largest/mean)
		}
		m = next
	}
}

func TestAHeavyBucketStaysAndTheRestLeaveIt(t *testing.T) {
	m, weights := catalog.NewPartitionMap(0, firstVprocs(3)), slices.Repeat([]float64{1}, 1<<catalog.DefaultBucketBits)
	weights[2000] = 10_000
	next := redeal(m, m.Vprocs, weights)
	if load := loads(next, weights); next.Owners[2000] != 1 || load[1] != 10_000 || math.Abs(load[0]-load[2]) > 1 {
		t.Errorf("the loads are %v, with the heavy bucket at %d", load, next.Owners[2000])
	}
}

func TestALargeMoveGoesInSteps(t *testing.T) {
	m, rows := catalog.NewPartitionMap(0, firstVprocs(1)), slices.Repeat([]int64{10}, 1<<catalog.DefaultBucketBits)
	goal, steps := redeal(m, firstVprocs(2), slices.Repeat([]float64{1}, len(rows))), 0
	for ; !slices.Equal(m.Owners, goal.Owners); steps++ {
		m = toward(m, goal, rows, 5120)
	}
	if steps != 4 || m.Epoch != 5 {
		t.Errorf("it took %d steps, to epoch %d", steps, m.Epoch)
	}
}

func TestAVprocThatLeavesGivesUpEveryRoundRobinRow(t *testing.T) {
	random := seeded.Random(t)
	for range 1000 {
		old, next, rows := firstVprocs(2+random.IntN(6)), firstVprocs(1+random.IntN(6)), map[int]int64{}
		for _, id := range old {
			rows[id] = random.Int64N(1 << random.IntN(40))
		}
		covered := map[int]uint64{}
		for l, r := range spread(old, next, rows, 0) {
			if covered[l.from] += r.High - r.Low; l.from == l.to || !slices.Contains(next, l.to) {
				t.Fatalf("rows go from %d to %d, of %v", l.from, l.to, next)
			}
		}
		for _, id := range old {
			if !slices.Contains(next, id) && covered[id] != storage.Whole {
				t.Fatalf("%v from %v to %v: vproc %d gives up %d of %d", rows, old, next, id, covered[id], storage.Whole)
			}
		}
	}
}
