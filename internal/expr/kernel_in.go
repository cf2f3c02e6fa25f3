package expr

import (
	"math/bits"
	"slices"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// A memberTest sets out[i] to whether row i of v is in a set.
type memberTest func(out []int64, v *vector.Vector)

func inKernel(e *Expr) kernel {
	var members []types.Value
	for _, item := range e.Args[1:] {
		if !item.Value.Null {
			members = append(members, item.Value)
		}
	}
	listsNull := len(members) < len(e.Args)-1
	var test memberTest
	switch e.Args[0].Type.Class() {
	case types.IntClass:
		test = intMembers(members)
	case types.FloatClass:
		test = floatMembers(members)
	default:
		test = stringMembers(members)
	}
	return func(c *call) error {
		out := c.booleans()
		test(out, c.args[0])
		for i := 0; listsNull && i < len(out); i++ {
			if out[i] == 0 {
				c.setNull(i)
			}
		}
		return nil
	}
}

func intMembers(members []types.Value) memberTest {
	var narrow []int64
	wide := map[types.Int128]bool{}
	for _, m := range members {
		if n, fits := m.Int.Int64(); fits {
			narrow = append(narrow, n)
		} else {
			wide[m.Int] = true
		}
	}
	set := newIntSet(narrow)
	return func(out []int64, v *vector.Vector) {
		set.test(out, v.Ints)
		for i, high := range v.High {
			if high != v.Ints[i]>>63 {
				out[i] = int64(bit(wide[v.Int128(i)]))
			}
		}
	}
}

func floatMembers(members []types.Value) memberTest {
	set := make(map[float64]bool, len(members))
	for _, m := range members {
		set[m.Float] = true
	}
	return func(out []int64, v *vector.Vector) {
		for i := range out {
			out[i] = int64(bit(set[v.Floats[i]]))
		}
	}
}

// maxPacked is the longest string that fits in an int64 beside its length.
const maxPacked = 7

func pack(s []byte) int64 {
	if len(s) > maxPacked {
		return -1
	}
	n := int64(len(s))
	for _, c := range s {
		n = n<<8 | int64(c)
	}
	return n
}

// stringMembers looks up short strings as integers.
func stringMembers(members []types.Value) memberTest {
	var short []int64
	long := map[string]bool{}
	for _, m := range members {
		if len(m.Str) <= maxPacked {
			short = append(short, pack([]byte(m.Str)))
		} else {
			long[m.Str] = true
		}
	}
	set := newIntSet(short)
	return func(out []int64, v *vector.Vector) {
		for i := range out {
			out[i] = pack(v.Bytes(i))
		}
		set.test(out, out)
		for i := 0; len(long) > 0 && i < len(out); i++ {
			if s := v.Bytes(i); len(s) > maxPacked {
				out[i] = int64(bit(long[string(s)]))
			}
		}
	}
}

const (
	maxBitmapSpan = 1 << 18
	slotsPerKey   = 4
	minSlots      = 256
)

// An intSet is a bitmap if its members are close together, and otherwise a hash
// table with linear probing.
type intSet struct {
	least  int64
	bitmap []uint64 // bit n is least+n; the last bit is clear

	slots []int64 // least, which is tested apart, marks a free one
	shift uint
}

func newIntSet(members []int64) *intSet {
	b := vector.BoundsOf(members)
	s := &intSet{least: b.Min}
	if b.Span() < maxBitmapSpan {
		s.bitmap = make([]uint64, (b.Span()+1)/64+1)
		for _, m := range members {
			s.bitmap[(m-b.Min)/64] |= 1 << ((m - b.Min) % 64)
		}
		return s
	}
	size := bits.Len(uint(max(slotsPerKey*len(members), minSlots) - 1))
	s.slots, s.shift = slices.Repeat([]int64{s.least}, 1<<size), uint(64-size)
	for _, m := range members {
		s.slots[s.find(m)] = m
	}
	return s
}

// find returns the slot that holds n, or the free one where it would go.
func (s *intSet) find(n int64) int {
	at := int(uint64(n) * golden >> s.shift)
	for s.slots[at] != s.least && s.slots[at] != n {
		at = (at + 1) & (len(s.slots) - 1)
	}
	return at
}

// test sets out[i] to whether values[i] is a member. The two may be one slice.
func (s *intSet) test(out, values []int64) {
	if s.bitmap == nil {
		for i, n := range values {
			out[i] = int64(bit(s.slots[s.find(n)] == n))
		}
		return
	}
	last := uint64(64*len(s.bitmap) - 1)
	for i, n := range values {
		at := uint64(n - s.least)
		at ^= (at ^ last) & -uint64(bit(at > last))
		out[i] = int64(s.bitmap[at/64] >> (at % 64) & 1)
	}
}
