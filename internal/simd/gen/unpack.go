package main

import (
	avo "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// unpacker holds a wideLanes or a narrowLanes in registers, and walks packed values.
type unpacker struct {
	src, half, width reg.GPVirtual
	shuffle, shift   []reg.VecVirtual
	mask             reg.VecVirtual
}

func newUnpacker(vectors int, broadcastLane func(...operand.Op)) *unpacker {
	u := &unpacker{src: arg("src"), half: avo.GP64(), width: avo.GP64(), mask: avo.YMM()}
	lanes := arg("lanes")
	for i := range vectors {
		u.shuffle = append(u.shuffle, load(at(lanes, 32*i)))
		u.shift = append(u.shift, load(at(lanes, 32*(vectors+i))))
	}
	broadcastLane(at(lanes, 64*vectors), u.mask)
	avo.MOVQ(at(lanes, 64*vectors+8), u.half)
	avo.MOVQ(at(lanes, 64*vectors+16), u.width)
	return u
}

func (u *unpacker) isolate(v reg.VecVirtual, i int, shiftRight func(...operand.Op)) {
	avo.VPSHUFB(u.shuffle[i], v, v)
	shiftRight(u.shift[i], v, v)
	avo.VPAND(u.mask, v, v)
}

// narrow returns the next eight values in 32-bit lanes.
func (u *unpacker) narrow() reg.VecVirtual {
	v := avo.YMM()
	avo.VBROADCASTI128(at(u.src, 0), v)
	avo.VINSERTI128(operand.U8(1), indexed(u.src, u.half, 1), v, v)
	avo.ADDQ(u.width, u.src)
	u.isolate(v, 0, avo.VPSRLVD)
	return v
}

// wide returns the next eight values in 64-bit lanes, scaled.
func (u *unpacker) wide(base, step reg.VecVirtual) [2]reg.VecVirtual {
	halves := [2]reg.VecVirtual{avo.YMM(), avo.YMM()}
	avo.VBROADCASTI128(at(u.src, 0), halves[0])
	avo.VBROADCASTI128(indexed(u.src, u.half, 1), halves[1])
	avo.ADDQ(u.width, u.src)
	for i, v := range halves {
		u.isolate(v, i, avo.VPSRLVQ)
		avo.VPMULUDQ(step, v, v)
		avo.VPADDQ(base, v, v)
	}
	return halves
}

// nextByte returns the next eight bits of a bitmap.
func nextByte(rows reg.GPVirtual) reg.GPVirtual {
	set := avo.GP64()
	avo.MOVBLZX(at(rows, 0), set.As32())
	avo.INCQ(rows)
	return set
}

// laneList returns the entry of a compress table for set, and leaves in set the number of its bits.
func laneList(table, set reg.GPVirtual) reg.VecVirtual {
	avo.SHLQ(operand.U8(5), set)
	list := load(indexed(table, set, 1))
	avo.POPCNTQ(set, set)
	return list
}

// storeChosen appends to dst the lanes of v that set names.
func storeChosen(dst, table, set reg.GPVirtual, v reg.VecVirtual, laneBytes uint8) {
	avo.VPERMD(v, laneList(table, set), v)
	avo.VMOVDQU(v, at(dst, 0))
	avo.LEAQ(indexed(dst, set, laneBytes), dst)
}

func unpackKernels() {
	routine("unpackAVX2", "func(dst *int64, src *byte, groups int, lanes *byte, base, step int64)")
	u, dst := newUnpacker(2, avo.VPBROADCASTQ), arg("dst")
	base, step := broadcast(avo.VPBROADCASTQ, arg("base")), broadcast(avo.VPBROADCASTQ, arg("step"))
	repeat(arg("groups"), func() {
		for i, v := range u.wide(base, step) {
			avo.VMOVDQU(v, at(dst, 32*i))
		}
		avo.ADDQ(operand.U8(64), dst)
	})
	finish()

	routine("unpackRowsAVX2", "func(dst *int64, src *byte, groups int, lanes *byte, base, step int64, rows *uint64, compress *int32)")
	u, dst = newUnpacker(2, avo.VPBROADCASTQ), arg("dst")
	base, step = broadcast(avo.VPBROADCASTQ, arg("base")), broadcast(avo.VPBROADCASTQ, arg("step"))
	rows, table := arg("rows"), arg("compress")
	repeat(arg("groups"), func() {
		halves, low, high := u.wide(base, step), nextByte(rows), avo.GP64()
		avo.MOVQ(low, high)
		avo.ANDQ(operand.U8(15), low)
		avo.SHRQ(operand.U8(4), high)
		storeChosen(dst, table, low, halves[0], 8)
		storeChosen(dst, table, high, halves[1], 8)
	})
	finish()

	routine("unpackCodesAVX2", "func(dst *int32, src *byte, groups int, lanes *byte, rows *uint64, compress *int32)")
	u, dst, rows, table = newUnpacker(1, avo.VPBROADCASTD), arg("dst"), arg("rows"), arg("compress")
	repeat(arg("groups"), func() { storeChosen(dst, table, nextByte(rows), u.narrow(), 4) })
	finish()
}
