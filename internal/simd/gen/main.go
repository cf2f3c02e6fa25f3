// Command gen writes the amd64 assembly of package simd.
//
// Every routine takes pointers and a count of at least one. The Go wrappers in
// fast_amd64.go check the bounds, and lanes_amd64.go builds the control tables.
package main

import (
	avo "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func main() {
	unpackKernels()
	keepKernels()
	bitmapKernels()
	textKernels()
	intKernels()
	avo.Generate()
}

// routine starts a function.
func routine(name, signature string) {
	avo.TEXT(name, avo.NOSPLIT, signature)
	avo.Pragma("noescape")
}

// finish ends a function that has used vector registers.
func finish() {
	avo.VZEROUPPER()
	avo.RET()
}

// arg loads a 64-bit argument.
func arg(name string) reg.GPVirtual {
	r := avo.GP64()
	avo.Load(avo.Param(name), r)
	return r
}

func at(base reg.Register, offset int) operand.Mem { return operand.Mem{Base: base, Disp: offset} }

func indexed(base, index reg.Register, scale uint8) operand.Mem {
	return operand.Mem{Base: base, Index: index, Scale: scale}
}

func zero() reg.GPVirtual {
	r := avo.GP64()
	avo.XORL(r.As32(), r.As32())
	return r
}

func load(m operand.Mem) reg.VecVirtual {
	v := avo.YMM()
	avo.VMOVDQU(m, v)
	return v
}

// broadcast fills a vector with the low lane of r, whose size the instruction decides.
func broadcast(instruction func(...operand.Op), r reg.GPVirtual) reg.VecVirtual {
	v := avo.YMM()
	avo.VMOVQ(r, v.AsX())
	instruction(v.AsX(), v)
	return v
}

func constant(n uint32) reg.GPVirtual {
	r := avo.GP64()
	avo.MOVL(operand.U32(n), r.As32())
	return r
}

// repeat runs body count times.
func repeat(count reg.GPVirtual, body func()) {
	avo.Label("loop")
	body()
	avo.DECQ(count)
	avo.JNZ(operand.LabelRef("loop"))
}
