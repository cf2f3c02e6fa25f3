package main

import (
	avo "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func bitmapKernels() {
	routine("positionsAVX2", "func(dst *int32, rows *uint64, groups int, first uint64, compress *int32)")
	dst, rows, table := arg("dst"), arg("rows"), arg("compress")
	first, eight := broadcast(avo.VPBROADCASTD, arg("first")), broadcast(avo.VPBROADCASTD, constant(8))
	repeat(arg("groups"), func() {
		set := nextByte(rows)
		list := laneList(table, set)
		avo.VPADDD(first, list, list)
		avo.VMOVDQU(list, at(dst, 0))
		avo.LEAQ(indexed(dst, set, 4), dst)
		avo.VPADDD(eight, first, first)
	})
	finish()

	keepCompared("keepLessAVX2", avo.VPCMPGTQ)
	keepCompared("keepEqualAVX2", avo.VPCMPEQQ)
}

func keepCompared(name string, compare func(...operand.Op)) {
	routine(name, "func(rows *uint64, a, b *int64, words int, flip uint64)")
	rows, a, b, flip := arg("rows"), arg("a"), arg("b"), arg("flip")
	repeat(arg("words"), func() {
		word := signBits(4, avo.VMOVMSKPD, func(i int) reg.VecVirtual {
			v := load(at(b, 32*i))
			compare(at(a, 32*i), v, v)
			return v
		})
		avo.XORQ(flip, word)
		avo.ANDQ(word, at(rows, 0))
		avo.ADDQ(operand.U8(8), rows)
		avo.ADDQ(operand.U32(512), a)
		avo.ADDQ(operand.U32(512), b)
	})
	finish()
}
