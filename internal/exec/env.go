// Package exec holds the iterators that run at one site. The small ones are
// here; scans, joins, aggregation, sorting and windows have a subpackage each.
//
// Every iterator follows the contract of vector.Iterator, and two more rules:
//
//   - It closes an input as soon as it knows that it will read no more of it.
//     The input may be an exchange whose senders other sites are waiting for.
//   - It reserves what it holds through a Holding, and spills when refused.
package exec

import (
	"github.com/warehouse/warehouse/internal/exec/spill"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/plan"
)

// Env is what one operator needs from the statement that it runs in.
type Env struct {
	Memory    *memory.Budget
	Spill     *spill.Folder
	BatchRows int
	Profile   *plan.NodeProfile // never nil
}

// An operator is always granted a small share of its statement's budget.
// Otherwise one that starts while others hold everything would spill each batch.
const (
	assuredShare = 64
	assuredBytes = 4 << 20
)

// Holding is the memory that an operator holds.
type Holding struct {
	reservation *memory.Reservation
	assured     int64
	profile     *plan.NodeProfile
}

// Hold returns an empty holding.
func (e Env) Hold() *Holding {
	return &Holding{
		reservation: e.Memory.Reserve(),
		assured:     min(e.Memory.Limit()/assuredShare, assuredBytes),
		profile:     e.Profile,
	}
}

// Fits records that the operator now holds size bytes, and reports whether it
// may take more. If not, it should spill.
func (h *Holding) Fits(size int64) bool {
	fits := h.reservation.Resize(size) || size <= h.assured
	h.Set(size)
	return fits
}

// Set records that the operator holds size bytes.
func (h *Holding) Set(size int64) {
	h.reservation.Force(size)
	h.profile.Memory = max(h.profile.Memory, size)
}

// Release records that the operator holds nothing.
func (h *Holding) Release() { h.reservation.Release() }
