// Package seeded gives random tests their randomness. Pass -seed to vary it.
package seeded

import (
	"flag"
	"math/rand/v2"
	"testing"
)

var seed = flag.Uint64("seed", 1, "the seed of random tests")

// Random returns a source seeded by the -seed flag, and logs the seed.
func Random(t testing.TB) *rand.Rand {
	t.Logf("seed %d", *seed)
	return rand.New(rand.NewPCG(*seed, 0))
}
