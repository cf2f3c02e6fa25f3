package simd

// Eight packed values take Width bytes, so every group of eight is unpacked
// alike. Its two halves are loaded from byte 0 and byte half, a shuffle brings
// each value's bytes to its own lane, and a shift and a mask finish the job.

// maxWideWidth is the widest value of which four fit in half a vector.
const maxWideWidth = 32

// wideLanes unpacks a group into two vectors of 64-bit lanes.
type wideLanes struct {
	shuffle [2][32]byte
	shift   [2][4]uint64
	mask    uint64
	half    int
	width   int
}

// narrowLanes unpacks a group into one vector of 32-bit lanes.
type narrowLanes struct {
	shuffle [32]byte
	shift   [8]uint32
	mask    uint64
	half    int
	width   int
}

// controls are computed once, and never change.
type controls struct {
	wide   [maxWideWidth + 1]wideLanes
	narrow [MaxCodeWidth + 1]narrowLanes
	// These list the lanes of the set bits of an index, first to last.
	compressNarrow [256][8]int32
	compressWide   [16][8]int32
}

var control = newControls()

func newControls() *controls {
	c := new(controls)
	for width := range c.wide {
		l := wideLanes{mask: 1<<width - 1, half: width / 2, width: width}
		for i := range 8 {
			l.shift[i/4][i%4] = uint64(route(l.shuffle[i/4][8*(i%4):][:8], i, width))
		}
		c.wide[width] = l
	}
	for width := range c.narrow {
		l := narrowLanes{mask: 1<<width - 1, half: width / 2, width: width}
		for i := range 8 {
			l.shift[i] = uint32(route(l.shuffle[4*i:][:4], i, width))
		}
		c.narrow[width] = l
	}
	for set := range c.compressNarrow {
		positions(c.compressNarrow[set][:], []uint64{uint64(set)}, 0)
	}
	for set := range c.compressWide {
		for i, lane := range c.compressNarrow[set][:4] {
			c.compressWide[set][2*i], c.compressWide[set][2*i+1] = 2*lane, 2*lane+1
		}
	}
	return c
}

// route fills the shuffle of a lane for value i of a group, and returns its shift.
func route(lane []byte, i, width int) int {
	first := i*width - 8*(i/4)*(width/2)
	for k := range lane {
		lane[k] = byte(min(first/8+k, 15)) // Bytes past the half lie above the mask.
	}
	return first % 8
}
