//go:build !amd64

package simd

// Without assembly, every kernel leaves all the work to its twin.

func unpackFast([]int64, Packed, Scale) bool                         { return false }
func unpackRowsFast([]int64, Packed, []uint64, Scale) bool           { return false }
func unpackCodesFast([]int32, Packed, []uint64) bool                 { return false }
func keepRangeFast([]uint64, Packed, uint64, uint64) bool            { return false }
func keepMembersFast([]uint64, Packed, []uint64, int64, uint64) bool { return false }
func positionsFast([]int32, []uint64, int32) bool                    { return false }
func keepComparedFast([]uint64, []int64, []int64, Comparison) bool   { return false }
func indexBytesFast([]int32, []byte, [4]byte, int32) (n, done int)   { return 0, 0 }
func skipToPairFast(_, _ []byte) (skipped int, candidate bool)       { return 0, false }
func expandFast([]byte, []int32, []byte, *Symbols) bool              { return false }
func minMaxFast([]int64) (least, greatest int64, done int)           { return noneMeasured() }
