package main

import (
	avo "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// signBits gathers the top bit of every lane of several vectors into one word.
func signBits(lanes int, moveMask func(v, r operand.Op), next func(i int) reg.VecVirtual) reg.GPVirtual {
	word := zero()
	for i := range 64 / lanes {
		part := avo.GP64()
		moveMask(next(i), part.As32())
		if i > 0 {
			avo.SHLQ(operand.U8(lanes*i), part)
		}
		avo.ORQ(part, word)
	}
	return word
}

// keep writes a routine that narrows a bitmap by a test of packed values. The
// test that setup returns leaves its verdict in the top bit of each lane.
func keep(name, parameters string, setup func() (test func(v reg.VecVirtual))) {
	routine(name, "func(rows *uint64, src *byte, words int, lanes *byte, "+parameters+")")
	u, rows, test := newUnpacker(1, avo.VPBROADCASTD), arg("rows"), setup()
	repeat(arg("words"), func() {
		avo.CMPQ(at(rows, 0), operand.U8(0))
		avo.JNE(operand.LabelRef("test"))
		avo.LEAQ(indexed(u.src, u.width, 8), u.src)
		avo.JMP(operand.LabelRef("next"))
		avo.Label("test")
		avo.ANDQ(signBits(8, avo.VMOVMSKPS, func(int) reg.VecVirtual {
			v := u.narrow()
			test(v)
			return v
		}), at(rows, 0))
		avo.Label("next")
		avo.ADDQ(operand.U8(8), rows)
	})
	finish()
}

// atMost returns all ones in the lanes of v that, unsigned, do not exceed limit.
func atMost(v, limit, out reg.VecVirtual) {
	least := avo.YMM()
	avo.VPMINUD(limit, v, least)
	avo.VPCMPEQD(least, v, out)
}

// pickBit moves bit v%32 of each lane of words to the top of that lane of v.
func pickBit(v, words, thirtyOne reg.VecVirtual) {
	avo.VPANDN(thirtyOne, v, v)
	avo.VPSLLVD(v, words, v)
}

func keepKernels() {
	lanesOf := func(r reg.GPVirtual) reg.VecVirtual { return broadcast(avo.VPBROADCASTD, r) }

	keep("keepRangeAVX2", "lo, span uint64", func() func(reg.VecVirtual) {
		lo, span := lanesOf(arg("lo")), lanesOf(arg("span"))
		return func(v reg.VecVirtual) {
			avo.VPSUBD(lo, v, v)
			atMost(v, span, v)
		}
	})

	keep("keepFewMembersAVX2", "members *uint64", func() func(reg.VecVirtual) {
		members, thirtyOne := load(at(arg("members"), 0)), lanesOf(constant(31))
		return func(v reg.VecVirtual) {
			words := avo.YMM()
			avo.VPSRLD(operand.U8(5), v, words)
			avo.VPERMD(members, words, words)
			pickBit(v, words, thirtyOne)
		}
	})

	keep("keepMembersAVX2", "members *uint64, offset, wrap, last uint64", func() func(reg.VecVirtual) {
		members, offset, last, thirtyOne := arg("members"), lanesOf(arg("offset")), lanesOf(arg("last")), lanesOf(constant(31))
		wrap, inside, index, words := lanesOf(arg("wrap")), avo.YMM(), avo.YMM(), avo.YMM()
		return func(v reg.VecVirtual) {
			avo.VPADDD(offset, v, v)
			avo.VPAND(wrap, v, v)
			atMost(v, last, inside)
			avo.VPSRLD(operand.U8(5), v, index)
			avo.VPXOR(words, words, words)
			avo.VPGATHERDD(inside, indexed(members, index, 4), words)
			pickBit(v, words, thirtyOne)
		}
	})
}
