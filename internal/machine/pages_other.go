//go:build !linux

package machine

// PreferHugePages does nothing on this system.
func PreferHugePages([]byte) {}
