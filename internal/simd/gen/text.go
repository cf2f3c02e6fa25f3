package main

import (
	avo "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func textKernels() {
	indexBytes()
	skipToPair()
	expand()
}

func indexBytes() {
	routine("indexBytesAVX2", "func(dst *int32, text *byte, rounds int, set, first uint64) int")
	dst, text, set, first, n := arg("dst"), arg("text"), arg("set"), arg("first"), zero()
	var wanted [4]reg.VecVirtual
	for i := range wanted {
		wanted[i] = broadcast(avo.VPBROADCASTB, set)
		avo.SHRQ(operand.U8(8), set)
	}
	repeat(arg("rounds"), func() {
		v, hits, found, out := load(at(text, 0)), avo.YMM(), avo.GP64(), avo.GP64()
		avo.VPCMPEQB(wanted[0], v, hits)
		for _, w := range wanted[1:] {
			more := avo.YMM()
			avo.VPCMPEQB(w, v, more)
			avo.VPOR(more, hits, hits)
		}
		avo.VPMOVMSKB(hits, found.As32())
		avo.LEAQ(indexed(dst, n, 4), out)
		count := avo.GP64()
		avo.POPCNTQ(found, count)
		avo.ADDQ(count, n)
		// Eight offsets are written whether or not there are so many, which spares a branch each.
		avo.Label("eight")
		for i := range 8 {
			offset := avo.GP64()
			avo.TZCNTQ(found, offset)
			avo.ADDQ(first, offset)
			avo.MOVL(offset.As32(), at(out, 4*i))
			avo.BLSRQ(found, found)
		}
		avo.LEAQ(at(out, 32), out)
		avo.JNZ(operand.LabelRef("eight"))
		avo.ADDQ(operand.U8(32), text)
		avo.ADDQ(operand.U8(32), first)
	})
	avo.Store(n, avo.ReturnIndex(0))
	finish()
}

func skipToPair() {
	routine("skipToPairAVX2", "func(text *byte, length int, needle *byte, last int) int")
	text, length, needle, ends, i := arg("text"), arg("length"), arg("needle"), arg("last"), zero()
	head, tail, found := avo.YMM(), avo.YMM(), avo.GP64()
	avo.VPBROADCASTB(at(needle, 0), head)
	avo.VPBROADCASTB(indexed(needle, ends, 1), tail)
	avo.ADDQ(text, ends)
	avo.Label("loop")
	heads, tails := avo.YMM(), avo.YMM()
	avo.VPCMPEQB(indexed(text, i, 1), head, heads)
	avo.VPCMPEQB(indexed(ends, i, 1), tail, tails)
	avo.VPAND(heads, tails, tails)
	avo.VPMOVMSKB(tails, found.As32())
	avo.TESTQ(found, found)
	avo.JNZ(operand.LabelRef("found"))
	avo.ADDQ(operand.U8(32), i)
	avo.CMPQ(i, length)
	avo.JLT(operand.LabelRef("loop"))
	avo.JMP(operand.LabelRef("done"))
	avo.Label("found")
	avo.TZCNTQ(found, found)
	avo.ADDQ(found, i)
	avo.Label("done")
	avo.Store(i, avo.ReturnIndex(0))
	finish()
}

// expand uses no vector instruction: its gain is the absence of bounds checks.
func expand() {
	routine("expandAMD64", "func(dst *byte, ends *int32, codes *byte, count int, text *uint64, length *uint8)")
	dst, ends, codes, count, text, length := arg("dst"), arg("ends"), arg("codes"), arg("count"), arg("text"), arg("length")
	i, n, code, symbol := zero(), zero(), avo.GP64(), avo.GP64()
	advance := func(next string) {
		avo.MOVL(n.As32(), indexed(ends, i, 4))
		avo.INCQ(i)
		avo.CMPQ(i, count)
		avo.JLT(operand.LabelRef(next))
		avo.RET()
	}
	avo.Label("loop")
	avo.MOVBLZX(indexed(codes, i, 1), code.As32())
	avo.CMPB(code.As8(), operand.U8(255))
	avo.JEQ(operand.LabelRef("escape"))
	avo.MOVQ(indexed(text, code, 8), symbol)
	avo.MOVQ(symbol, indexed(dst, n, 1))
	avo.MOVBLZX(indexed(length, code, 1), code.As32())
	avo.ADDQ(code, n)
	advance("loop")
	avo.Label("escape")
	advance("literal")
	avo.Label("literal")
	avo.MOVBLZX(indexed(codes, i, 1), code.As32())
	avo.MOVB(code.As8(), indexed(dst, n, 1))
	avo.INCQ(n)
	advance("loop")
}
