package expr

import (
	"iter"
	"math/bits"
	"slices"
)

// ColumnSet is a set of columns. The zero value is empty. No operation changes
// memory that another set may share, so sets can be copied freely.
type ColumnSet struct {
	words []uint64 // the last is not zero
}

// SetOf returns the set of the given columns.
func SetOf(ids ...ColumnID) ColumnSet { return ColumnSet{}.With(ids...) }

// With returns s and the given columns.
func (s ColumnSet) With(ids ...ColumnID) ColumnSet {
	if len(ids) == 0 {
		return s
	}
	words := make([]uint64, max(len(s.words), int(slices.Max(ids)/64)+1))
	copy(words, s.words)
	for _, id := range ids {
		words[id/64] |= 1 << (id % 64)
	}
	return ColumnSet{words}
}

// Add puts a column in s.
func (s *ColumnSet) Add(id ColumnID) {
	if !s.Has(id) {
		*s = s.With(id)
	}
}

// Has reports whether id is in s.
func (s ColumnSet) Has(id ColumnID) bool { return s.word(int(id/64))>>(id%64)&1 != 0 }

func (s ColumnSet) word(i int) uint64 {
	if i < len(s.words) {
		return s.words[i]
	}
	return 0
}

func (s ColumnSet) combine(t ColumnSet, op func(a, b uint64) uint64) ColumnSet {
	words := make([]uint64, max(len(s.words), len(t.words)))
	used := 0
	for i := range words {
		if words[i] = op(s.word(i), t.word(i)); words[i] != 0 {
			used = i + 1
		}
	}
	return ColumnSet{words[:used]}
}

// Union returns the columns in s or t.
func (s ColumnSet) Union(t ColumnSet) ColumnSet {
	return s.combine(t, func(a, b uint64) uint64 { return a | b })
}

// Intersect returns the columns in both s and t.
func (s ColumnSet) Intersect(t ColumnSet) ColumnSet {
	return s.combine(t, func(a, b uint64) uint64 { return a & b })
}

// Minus returns the columns in s and not in t.
func (s ColumnSet) Minus(t ColumnSet) ColumnSet {
	return s.combine(t, func(a, b uint64) uint64 { return a &^ b })
}

// Intersects reports whether s and t share a column.
func (s ColumnSet) Intersects(t ColumnSet) bool {
	for i, w := range s.words {
		if w&t.word(i) != 0 {
			return true
		}
	}
	return false
}

// SubsetOf reports whether every column of s is in t.
func (s ColumnSet) SubsetOf(t ColumnSet) bool {
	for i, w := range s.words {
		if w&^t.word(i) != 0 {
			return false
		}
	}
	return true
}

// Equal reports whether s and t have the same columns.
func (s ColumnSet) Equal(t ColumnSet) bool { return slices.Equal(s.words, t.words) }

// Empty reports whether s has no columns.
func (s ColumnSet) Empty() bool { return len(s.words) == 0 }

// Len returns the number of columns.
func (s ColumnSet) Len() int {
	n := 0
	for _, w := range s.words {
		n += bits.OnesCount64(w)
	}
	return n
}

// All yields the columns in ascending order.
func (s ColumnSet) All() iter.Seq[ColumnID] {
	return func(yield func(ColumnID) bool) {
		for i, w := range s.words {
			for ; w != 0; w &= w - 1 {
				if !yield(ColumnID(64*i + bits.TrailingZeros64(w))) {
					return
				}
			}
		}
	}
}

// IDs returns the columns in ascending order.
func (s ColumnSet) IDs() []ColumnID { return slices.Collect(s.All()) }
