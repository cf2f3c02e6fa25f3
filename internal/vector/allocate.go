package vector

import (
	"os"

	"github.com/warehouse/warehouse/internal/machine"
)

// hugePage is the size of the processor's larger pages.
const hugePage = 2 << 20

// Make is make for arrays that may be large. It asks for huge pages, with which an array is
// first touched, and later probed at random, several times as fast.
func Make[T any](n int) []T {
	s := make([]T, n)
	if memory := asBytes(s); len(memory) >= hugePage {
		machine.PreferHugePages(wholePages(memory, os.Getpagesize()))
	}
	return s
}

// Resize returns s with length n. Entries past the old length are arbitrary.
func Resize[T any](s []T, n int) []T {
	if n > cap(s) {
		return grow(s, n)
	}
	return s[:n]
}

func grow[T any](s []T, n int) []T {
	// Batches differ a little in length, and each new longest must not cost an allocation.
	const slack = 8
	larger := Make[T](max(n+n/slack, 2*len(s)))
	copy(larger, s)
	return larger[:n]
}
