package wal

import (
	"encoding/binary"
	"hash/crc32"
)

// LSN is a record's position in the log. The first record is 1.
type LSN uint64

// MaxRecord is the largest payload that a record can hold.
const MaxRecord = 1 << 30

const (
	formatVersion = 1

	offsetVersion    = 4
	offsetLength     = 5
	offsetLSN        = 9
	offsetDurable    = 17
	offsetPayloadCRC = 25
	headerSize       = 29
)

type header struct {
	version    byte
	length     int
	lsn        LSN
	durable    LSN
	payloadCRC uint32
}

func checksum(b []byte) uint32 {
	return crc32.Checksum(b, crc32.MakeTable(crc32.Castagnoli))
}

func appendRecord(dst []byte, lsn, durable LSN, payload []byte) []byte {
	var h [headerSize]byte
	h[offsetVersion] = formatVersion
	binary.LittleEndian.PutUint32(h[offsetLength:], uint32(len(payload)))
	binary.LittleEndian.PutUint64(h[offsetLSN:], uint64(lsn))
	binary.LittleEndian.PutUint64(h[offsetDurable:], uint64(durable))
	binary.LittleEndian.PutUint32(h[offsetPayloadCRC:], checksum(payload))
	binary.LittleEndian.PutUint32(h[:], checksum(h[offsetVersion:]))
	return append(append(dst, h[:]...), payload...)
}

// parseHeader reads the header at the start of b, if an intact one is there.
func parseHeader(b []byte) (header, bool) {
	if len(b) < headerSize || binary.LittleEndian.Uint32(b) != checksum(b[offsetVersion:headerSize]) {
		return header{}, false
	}
	return header{
		version:    b[offsetVersion],
		length:     int(binary.LittleEndian.Uint32(b[offsetLength:])),
		lsn:        LSN(binary.LittleEndian.Uint64(b[offsetLSN:])),
		durable:    LSN(binary.LittleEndian.Uint64(b[offsetDurable:])),
		payloadCRC: binary.LittleEndian.Uint32(b[offsetPayloadCRC:]),
	}, true
}

// payload returns the payload of the record that starts b, if it is whole and intact.
func (h header) payload(b []byte) ([]byte, bool) {
	if len(b)-headerSize < h.length {
		return nil, false
	}
	p := b[headerSize : headerSize+h.length]
	return p, checksum(p) == h.payloadCRC
}

// vouchesFor reports whether a header in b, which starts with record lsn, says that this record had
// reached the disk. Payloads hold checksums too, so the header must have a number that fits its place.
func vouchesFor(b []byte, lsn LSN) bool {
	for at := headerSize; at+headerSize <= len(b); at++ {
		if b[at+offsetVersion] != formatVersion {
			continue
		}
		if h, ok := parseHeader(b[at:]); ok && lsn <= h.durable && h.durable < h.lsn && h.lsn-lsn <= LSN(at/headerSize) {
			return true
		}
	}
	return false
}
