// Package memory accounts for the memory that statements hold.
//
// Budgets form a tree: the node's, and below it one for each statement. An
// operator holds a Reservation against its statement's budget, and spills when
// the reservation may not grow.
package memory

import "sync/atomic"

// Budget is a limit on bytes that several goroutines draw from.
type Budget struct {
	parent     *Budget
	limit      int64
	used, peak atomic.Int64
	loan       atomic.Pointer[Loan]
}

// NewBudget returns a budget of limit bytes.
func NewBudget(limit int64) *Budget { return &Budget{limit: limit} }

// Child returns a budget of at most limit bytes that also draws from b.
func (b *Budget) Child(limit int64) *Budget { return &Budget{parent: b, limit: min(limit, b.limit)} }

// Limit returns the most bytes that the budget grants.
func (b *Budget) Limit() int64 { return b.limit }

// Used returns the bytes now reserved.
func (b *Budget) Used() int64 { return b.used.Load() }

// Peak returns the most bytes that were ever reserved.
func (b *Budget) Peak() int64 { return b.peak.Load() }

// add changes the bytes in use, and reports whether every limit still holds.
func (b *Budget) add(n int64) (within bool) {
	within = true
	for ; b != nil; b = b.parent {
		if b.used.Add(n) > b.limit {
			within = false
		}
	}
	return within
}

func (b *Budget) notePeak() {
	for ; b != nil; b = b.parent {
		used := b.used.Load()
		b.loan.Load().callIn()
		for peak := b.peak.Load(); used > peak && !b.peak.CompareAndSwap(peak, used); {
			peak = b.peak.Load()
		}
	}
}

// Reservation is the part of a budget that one operator holds. One goroutine uses it.
type Reservation struct {
	budget *Budget
	size   int64
}

// Reserve returns an empty reservation.
func (b *Budget) Reserve() *Reservation { return &Reservation{budget: b} }

// Resize sets the reservation to size bytes. If that would exceed a limit it
// changes nothing and returns false. Shrinking always succeeds.
func (r *Reservation) Resize(size int64) bool {
	growth := size - r.size
	if growth == 0 {
		return true
	}
	if !r.budget.add(growth) && growth > 0 {
		r.budget.add(-growth)
		return false
	}
	r.settle(size)
	return true
}

// Force sets the reservation whatever the limits. It is for the little that an
// operator needs to make progress at all.
func (r *Reservation) Force(size int64) {
	r.budget.add(size - r.size)
	r.settle(size)
}

// Release returns everything to the budget.
func (r *Reservation) Release() { r.Force(0) }

// Size returns the bytes now held.
func (r *Reservation) Size() int64 { return r.size }

func (r *Reservation) settle(size int64) {
	r.size = size
	r.budget.notePeak()
}
