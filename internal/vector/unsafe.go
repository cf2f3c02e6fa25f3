package vector

import "unsafe"

// asBytes returns the memory of a slice, to its capacity.
func asBytes[T any](s []T) []byte {
	var zero T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), uintptr(cap(s))*unsafe.Sizeof(zero))
}

// wholePages returns the part of memory that is whole pages of the given size.
func wholePages(memory []byte, size int) []byte {
	skipped := min(int(-uintptr(unsafe.Pointer(unsafe.SliceData(memory)))&uintptr(size-1)), len(memory))
	return memory[skipped:][:(len(memory)-skipped)/size*size]
}
