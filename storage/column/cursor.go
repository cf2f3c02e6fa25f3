package column

import (
	"encoding/binary"
	"errors"
)

var errMalformed = errors.New("the block is malformed")

func appendCount(dst []byte, n int) []byte { return binary.LittleEndian.AppendUint32(dst, uint32(n)) }

func appendWord(dst []byte, n int64) []byte { return binary.LittleEndian.AppendUint64(dst, uint64(n)) }

// cursor takes a block apart. After a failure it returns zeros, so callers check once, at the end.
type cursor struct {
	rest   []byte
	failed bool
}

func (c *cursor) require(ok bool) {
	if !ok {
		c.rest, c.failed = nil, true
	}
}

func (c *cursor) take(n int) []byte {
	if c.require(n <= len(c.rest)); c.failed {
		return nil
	}
	taken := c.rest[:n:n]
	c.rest = c.rest[n:]
	return taken
}

func (c *cursor) integer(size int) uint64 {
	var word [8]byte
	copy(word[:], c.take(size))
	return binary.LittleEndian.Uint64(word[:])
}

func (c *cursor) word() int64 { return int64(c.integer(8)) }

// count reads a number of the given size, which must not exceed limit.
func (c *cursor) count(size, limit int) int {
	n := c.integer(size)
	if c.require(n <= uint64(limit)); c.failed {
		return 0
	}
	return int(n)
}

func (c *cursor) err() error {
	if c.failed {
		return errMalformed
	}
	return nil
}
