// Package simd holds the kernels that are worth vector instructions.
//
// Each kernel is a Go function, its twin, and for amd64 an AVX2 routine that is
// used when the processor has it. Tests hold the two equal. The assembly is
// written by the avo programs in gen, a module of its own:
//
//	go generate ./internal/simd
//
// Assembly checks no bounds, so the exported wrappers check them all first.
//
// A set of rows is a bitmap: bit i%64 of word i/64 stands for row i. Kernels
// that take one work on whole words of 64 rows.
package simd

//go:generate go run -C gen . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg simd

// WordRows is the number of rows that one word of a bitmap covers.
const WordRows = 64

// Slack is how many entries past its last result a kernel may overwrite.
const Slack = 8

// Words returns the length of a bitmap for n rows.
func Words(n int) int { return (n + WordRows - 1) / WordRows }
