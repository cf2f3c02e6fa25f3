//go:build !cgo

package machine

const cacheIsOffHeap = false
