package hashtable

import (
	"math/bits"

	"github.com/warehouse/warehouse/internal/vector"
)

// Absent is the id of a key that a table does not hold.
const Absent = -1

const (
	minSlots  = 64
	slotBytes = 16
)

type slot struct {
	code uint64
	id   int32 // plus one, so that a zeroed slot is free
}

// index maps 64-bit codes to ids, by linear probing in a table at most half full.
//
// It is probed a batch at a time. A first loop looks at each code's home slot
// and has no branch that depends on what it finds, so the processor overlaps
// the cache misses. A second loop finishes the few rows that remain.
type index struct {
	slots []slot
	shift uint8
	used  int
}

func (x *index) home(code uint64) uint64 { return Mix(code) >> (x.shift & 63) }

// reserve makes room for n codes in all.
func (x *index) reserve(n int) {
	if 2*n <= len(x.slots) && x.slots != nil {
		return
	}
	old := x.slots
	width := bits.Len(uint(max(2*n, minSlots) - 1))
	x.slots, x.shift = vector.Make[slot](1<<width), uint8(64-width)
	// Slots are chosen by the top bits, so this writes the new table in order.
	for _, s := range old {
		if s.id != 0 {
			*x.locate(s.code) = s
		}
	}
}

// locate returns the slot that holds code, or else the free one where it belongs.
func (x *index) locate(code uint64) *slot {
	mask := uint64(len(x.slots) - 1)
	for i := x.home(code); ; i++ {
		if s := &x.slots[i&mask]; s.id == 0 || s.code == code {
			return s
		}
	}
}

// probeHome sets the id of each code that lies in its home slot, and returns
// the other rows in buf.
func (x *index) probeHome(codes []uint64, ids, buf []int32) []int32 {
	slots, shift := x.slots, x.shift&63
	ids, buf = ids[:len(codes)], buf[:len(codes)]
	n := 0
	for i, code := range codes {
		s := &slots[Mix(code)>>shift]
		id := s.id
		if s.code != code {
			id = 0
		}
		ids[i] = id - 1
		buf[n] = int32(i)
		n += int(uint32(id-1) >> 31)
	}
	return buf[:n]
}

// find sets the id of each code, or Absent.
func (x *index) find(codes []uint64, ids, buf []int32) {
	for _, i := range x.probeHome(codes, ids, buf) {
		ids[i] = x.locate(codes[i]).id - 1
	}
}

// insert sets the id of each code, numbering new ones in order of appearance.
// It returns, in buf, the rows that brought them.
func (x *index) insert(codes []uint64, ids, buf []int32) (fresh []int32) {
	x.reserve(x.used)
	missed := x.probeHome(codes, ids, buf)
	x.reserve(x.used + len(missed))
	fresh = missed[:0]
	for _, i := range missed {
		s := x.locate(codes[i])
		if s.id == 0 {
			x.used++
			*s = slot{code: codes[i], id: int32(x.used)}
			fresh = append(fresh, i)
		}
		ids[i] = s.id - 1
	}
	return fresh
}

func (x *index) size() int64 { return slotBytes * int64(len(x.slots)) }
