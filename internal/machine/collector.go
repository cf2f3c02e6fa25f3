package machine

import (
	"os"
	"runtime"
	"runtime/debug"
)

const (
	// runtimeAllowance is the heap that the budget does not count: plans,
	// stacks and garbage that awaits collection.
	runtimeAllowance = 64 << 20

	// gcPercent lets the heap grow fivefold between collections, as far as the
	// memory limit allows. The heap is mostly flat buffers, which cost little
	// to mark, so it is the number of cycles that matters.
	gcPercent = 400

	ballastShare, maxBallast = 64, 64 << 20
	hugeShare, maxHuge       = 4, 1 << 30
)

// ballast counts as live heap, and is never touched. Without it a process that holds little
// would collect many times during one query, and hand its pages back to the system each time.
var ballast []byte //nolint:unused // Being reachable is its use.

// TuneCollector fits Go's garbage collector to a memory budget, unless the environment has
// already configured it. It is for main packages, since it affects the whole process.
func TuneCollector(budget int64) {
	if os.Getenv("GOMEMLIMIT") == "" {
		limit := budget + runtimeAllowance
		if cacheIsOffHeap {
			limit -= CacheSize(budget)
		}
		debug.SetMemoryLimit(limit)
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
		ballast = make([]byte, min(budget/ballastShare, maxBallast))
		// The advice outlives the array, so the heap grows into huge pages, with few faults.
		PreferHugePages(make([]byte, min(budget/hugeShare, maxHuge)))
		runtime.GC()
	}
}

// CacheSize returns the part of a memory budget that caches blocks.
func CacheSize(budget int64) int64 { return budget / 4 }
