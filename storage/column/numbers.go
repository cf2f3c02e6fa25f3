package column

import (
	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/vector"
)

// numbers is integers packed as their distances from the least, in steps of a common divisor.
type numbers struct {
	bits   simd.Packed
	scale  simd.Scale
	bounds vector.Bounds
}

// appendNumbers encodes values, which have the given bounds.
func (e *Encoder) appendNumbers(dst []byte, values []int64, b vector.Bounds) []byte {
	step, base := commonStep(values, b), b.Min
	if step > 1 {
		e.steps = vector.Resize(e.steps, len(values))
		for i, x := range values {
			e.steps[i] = int64(uint64(x-base) / step)
		}
		values, base = e.steps, 0
	}
	dst, width := appendHeader(dst, b, step)
	return simd.AppendPacked(dst, values, base, width)
}

// appendSmall encodes values that are not negative, with no step and no base.
func appendSmall(dst []byte, values []int32, greatest int) []byte {
	dst, width := appendHeader(dst, vector.Bounds{Max: int64(greatest)}, 1)
	return simd.AppendPacked(dst, values, 0, width)
}

func appendHeader(dst []byte, b vector.Bounds, step uint64) (_ []byte, width int) {
	width = simd.WidthFor(b.Span() / step)
	return append(appendWord(appendWord(appendWord(dst, b.Min), b.Max), int64(step)), byte(width)), width
}

// commonStep returns the greatest common divisor of the distances between values.
func commonStep(values []int64, b vector.Bounds) uint64 {
	step := b.Span()
	for i := 0; i < len(values) && step > 1; i++ {
		for rest := uint64(values[i]-b.Min) % step; rest != 0; {
			step, rest = rest, step%rest
		}
	}
	return max(step, 1)
}

func (c *cursor) numbers(count int) numbers {
	n := numbers{bounds: vector.Bounds{Min: c.word(), Max: c.word(), Known: true}}
	n.scale = simd.Scale{Base: n.bounds.Min, Step: c.word()}
	n.bits.Width = c.count(1, 64)
	n.bits.Data = c.take(simd.PackedSize(count, n.bits.Width))
	c.require(n.scale.Step != 0 && n.bits.Width == simd.WidthFor(n.bounds.Span()/uint64(n.scale.Step)))
	return n
}

// read returns the selected values, reusing buf.
func (n *numbers) read(buf []int64, s *Selection) []int64 {
	switch buf = padded(buf, s.count); {
	case s.isFull():
		n.bits.Words(s.word, len(s.rows)).Unpack(buf, n.scale)
	case s.isDense():
		n.bits.Words(s.word, len(s.rows)).UnpackRows(buf, s.rows, n.scale)
	default:
		simd.Gather(buf, n.bits, s.Positions(), n.scale)
	}
	return buf
}

// readSmall is read for what appendSmall wrote.
func (n *numbers) readSmall(buf []int32, s *Selection) []int32 {
	if buf = padded(buf, s.count); s.isDense() {
		n.bits.Words(s.word, len(s.rows)).UnpackCodes(buf, s.rows)
	} else {
		simd.Gather(buf, n.bits, s.Positions(), n.scale)
	}
	return buf
}

func (n *numbers) keepRange(rows []uint64, lo, hi int64) {
	switch lo, hi = max(lo, n.bounds.Min), min(hi, n.bounds.Max); {
	case lo > hi:
		clear(rows)
	case lo > n.bounds.Min || hi < n.bounds.Max:
		step, first := uint64(n.scale.Step), uint64(lo-n.scale.Base)
		n.bits.KeepRange(rows, first/step+min(first%step, 1), uint64(hi-n.scale.Base)/step)
	}
}
