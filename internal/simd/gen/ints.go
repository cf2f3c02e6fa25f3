package main

import (
	avo "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// chains is how many vectors a round takes, so that no instruction waits for the one before.
const chains = 4

func intKernels() {
	routine("minMaxAVX2", "func(values *int64, rounds int, extremes *int64)")
	values := arg("values")
	var least, greatest [chains]reg.VecVirtual
	for i := range chains {
		least[i], greatest[i] = load(at(values, 0)), load(at(values, 0))
	}
	repeat(arg("rounds"), func() {
		for i := range chains {
			v, beats := load(at(values, 32*i)), avo.YMM()
			avo.VPCMPGTQ(v, least[i], beats)
			avo.VBLENDVPD(beats, v, least[i], least[i])
			avo.VPCMPGTQ(greatest[i], v, beats)
			avo.VBLENDVPD(beats, v, greatest[i], greatest[i])
		}
		avo.ADDQ(operand.U32(32*chains), values)
	})
	extremes := arg("extremes")
	for i, v := range append(least[:], greatest[:]...) {
		avo.VMOVDQU(v, at(extremes, 32*i))
	}
	finish()
}
