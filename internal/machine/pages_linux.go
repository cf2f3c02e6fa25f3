package machine

import "syscall"

// PreferHugePages advises the kernel to back some whole pages of memory with huge ones.
func PreferHugePages(memory []byte) {
	_ = syscall.Madvise(memory, syscall.MADV_HUGEPAGE) // It is only advice.
}
