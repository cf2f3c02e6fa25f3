package simd

import (
	"encoding/binary"
	"math"

	"golang.org/x/sys/cpu"
)

// Each function here runs a kernel's assembly if it can, and reports how much it did.

var hasAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2 && cpu.X86.HasPOPCNT

func suitsWideLanes(p Packed, s Scale) bool {
	return hasAVX2 && p.Width <= maxWideWidth && uint64(s.Step) <= math.MaxUint32
}

func suitsNarrowLanes(p Packed) bool { return hasAVX2 && p.Width <= MaxCodeWidth }

func unpackFast(dst []int64, p Packed, s Scale) bool {
	if !suitsWideLanes(p, s) || len(dst) == 0 || len(dst)%WordRows != 0 {
		return false
	}
	unpackAVX2(&dst[0], &p.Data[0], len(dst)/8, &control.wide[p.Width].shuffle[0][0], s.Base, s.Step)
	return true
}

func unpackRowsFast(dst []int64, p Packed, rows []uint64, s Scale) bool {
	if !suitsWideLanes(p, s) || len(rows) == 0 {
		return false
	}
	unpackRowsAVX2(&dst[0], &p.Data[0], 8*len(rows), &control.wide[p.Width].shuffle[0][0], s.Base, s.Step,
		&rows[0], &control.compressWide[0][0])
	return true
}

func unpackCodesFast(dst []int32, p Packed, rows []uint64) bool {
	if !suitsNarrowLanes(p) || len(rows) == 0 {
		return false
	}
	unpackCodesAVX2(&dst[0], &p.Data[0], 8*len(rows), &control.narrow[p.Width].shuffle[0], &rows[0], &control.compressNarrow[0][0])
	return true
}

func keepRangeFast(rows []uint64, p Packed, lo, hi uint64) bool {
	if !suitsNarrowLanes(p) || len(rows) == 0 {
		return false
	}
	keepRangeAVX2(&rows[0], &p.Data[0], len(rows), &control.narrow[p.Width].shuffle[0], lo, hi-lo)
	return true
}

func keepMembersFast(rows []uint64, p Packed, members []uint64, offset int64, wrap uint64) bool {
	const (
		reach       = 1 << 30 // keeps sums within 32-bit lanes
		vectorWidth = 8       // a set of values this wide fits in a vector
		sparse      = 12      // rows to a word, below which visiting them beats gathering all
	)
	if !suitsNarrowLanes(p) || len(rows) == 0 || len(members) > reach/64 || offset < -reach || offset > reach {
		return false
	}
	lanes := &control.narrow[p.Width].shuffle[0]
	switch {
	case p.Width <= vectorWidth && offset == 0 && wrap >= 1<<vectorWidth-1:
		var few [4]uint64
		copy(few[:], members)
		keepFewMembersAVX2(&rows[0], &p.Data[0], len(rows), lanes, &few[0])
	case Count(rows) < sparse*len(rows):
		return false
	default:
		keepMembersAVX2(&rows[0], &p.Data[0], len(rows), lanes, &members[0], uint64(offset), wrap, uint64(64*len(members)-1))
	}
	return true
}

func positionsFast(dst []int32, rows []uint64, first int32) bool {
	if !hasAVX2 || len(rows) == 0 {
		return false
	}
	positionsAVX2(&dst[0], &rows[0], 8*len(rows), uint64(first), &control.compressNarrow[0][0])
	return true
}

func keepComparedFast(rows []uint64, a, b []int64, c Comparison) bool {
	switch {
	case !hasAVX2 || len(rows) == 0:
		return false
	case c.Equal:
		keepEqualAVX2(&rows[0], &a[0], &b[0], len(rows), -bit(c.Negated))
	default:
		keepLessAVX2(&rows[0], &a[0], &b[0], len(rows), -bit(c.Negated))
	}
	return true
}

func indexBytesFast(dst []int32, text []byte, set [4]byte, first int32) (n, done int) {
	rounds := len(text) / vectorBytes
	if !hasAVX2 || rounds == 0 {
		return 0, 0
	}
	return indexBytesAVX2(&dst[0], &text[0], rounds, uint64(binary.LittleEndian.Uint32(set[:])), uint64(first)), rounds * vectorBytes
}

// skipToPairFast passes over text in which the needle's first and last bytes never both fit.
func skipToPairFast(text, needle []byte) (skipped int, candidate bool) {
	last := len(needle) - 1
	length := (len(text) - last) / vectorBytes * vectorBytes
	if !hasAVX2 || length <= 0 {
		return 0, false
	}
	skipped = skipToPairAVX2(&text[0], length, &needle[0], last)
	return skipped, skipped < length
}

func expandFast(dst []byte, ends []int32, codes []byte, s *Symbols) bool {
	if len(codes) == 0 {
		return false
	}
	expandAMD64(&dst[0], &ends[0], &codes[0], len(codes), &s.Text[0], &s.Length[0])
	return true
}

func minMaxFast(values []int64) (least, greatest int64, done int) {
	rounds := len(values) / intsPerRound
	if !hasAVX2 || rounds == 0 {
		return noneMeasured()
	}
	var extremes [2 * intsPerRound]int64
	minMaxAVX2(&values[0], rounds, &extremes[0])
	least, greatest = minMax(extremes[:], values[0], values[0])
	return least, greatest, rounds * intsPerRound
}
