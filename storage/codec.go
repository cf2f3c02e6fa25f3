package storage

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// formatVersion starts every log record and every value under the metadata prefix.
const formatVersion = 1

var errMalformed = errors.New("a stored record is malformed")

// encoder builds a record from varints and length-prefixed byte strings.
type encoder struct{ buf []byte }

func newEncoder() *encoder { return &encoder{buf: []byte{formatVersion}} }

func (e *encoder) uint(n uint64) { e.buf = binary.AppendUvarint(e.buf, n) }
func (e *encoder) int(n int64)   { e.buf = binary.AppendVarint(e.buf, n) }
func (e *encoder) word(n uint64) { e.buf = binary.LittleEndian.AppendUint64(e.buf, n) }
func (e *encoder) count(n int)   { e.uint(uint64(n)) }

func (e *encoder) bool(b bool) {
	if b {
		e.uint(1)
	} else {
		e.uint(0)
	}
}

func (e *encoder) bytes(b []byte) {
	e.count(len(b))
	e.buf = append(e.buf, b...)
}

func encodeList[T any](e *encoder, list []T, element func(T)) {
	e.count(len(list))
	for _, x := range list {
		element(x)
	}
}

// decoder reads what an encoder wrote. After its first error it returns zeros, so callers
// check err once, at the end.
type decoder struct {
	buf []byte
	err error
}

func newDecoder(record []byte) *decoder {
	d := &decoder{buf: record}
	if version := d.uint(); version > formatVersion {
		d.fail(fmt.Errorf("the data has storage format %d, and this program reads up to %d", version, formatVersion))
	}
	return d
}

func (d *decoder) fail(err error) {
	if d.buf = nil; d.err == nil {
		d.err = err
	}
}

func (d *decoder) take(n int) []byte {
	if n < 0 || n > len(d.buf) {
		d.fail(errMalformed)
		return nil
	}
	b := d.buf[:n:n]
	d.buf = d.buf[n:]
	return b
}

func (d *decoder) uint() uint64 {
	n, size := binary.Uvarint(d.buf)
	if size <= 0 {
		d.fail(errMalformed)
		return 0
	}
	d.buf = d.buf[size:]
	return n
}

func (d *decoder) int() int64 {
	zigzag := d.uint()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

func (d *decoder) word() uint64 {
	if b := d.take(8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

func (d *decoder) bool() bool    { return d.uint() != 0 }
func (d *decoder) bytes() []byte { return d.take(int(d.uint())) }

// below reads a number that must be less than limit.
func (d *decoder) below(limit int) int {
	n := d.uint()
	if n >= uint64(limit) {
		d.fail(errMalformed)
		return 0
	}
	return int(n)
}

// count reads the length of a list, whose elements take at least a byte each.
func (d *decoder) count() int { return d.below(len(d.buf) + 1) }

func decodeList[T any](d *decoder, element func() T) []T {
	n := d.count()
	if n == 0 {
		return nil
	}
	list := make([]T, n)
	for i := range list {
		list[i] = element()
	}
	return list
}
