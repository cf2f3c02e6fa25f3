//go:build cgo

package machine

// With cgo, Pebble allocates its cache with malloc.
const cacheIsOffHeap = true
