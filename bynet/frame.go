package bynet

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"sync/atomic"

	"github.com/klauspost/compress/s2"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// A request on the wire is a header and a body, and a reply is a body:
//
//	header = fingerprint:u64 cluster:u64 from:u32 to:u32
//	body   = message, or an error as JSON; then flags:u8
//
// The header must never change, so that any two releases can tell that they differ.
const headerSize = 24

const (
	flagCompressed = 1 << iota
	flagError
)

type header struct {
	fingerprint uint64
	from        Identity
	to          NodeID // 0 for whoever has the address
}

func (h header) append(dst []byte) []byte {
	le := binary.LittleEndian
	return le.AppendUint32(le.AppendUint32(le.AppendUint64(le.AppendUint64(dst, h.fingerprint), h.from.Cluster), uint32(h.from.Node)), uint32(h.to))
}

func parseHeader(frame []byte) (h header, body []byte) {
	if len(frame) < headerSize {
		return h, nil
	}
	le := binary.LittleEndian
	return header{le.Uint64(frame), Identity{le.Uint64(frame[8:]), NodeID(le.Uint32(frame[16:]))}, NodeID(le.Uint32(frame[20:]))}, frame[headerSize:]
}

// pack appends the body of a message, or of a failure if there is one.
func (m *Mesh) pack(dst []byte, l *link, message Message, failure error) ([]byte, error) {
	if failure != nil {
		text, err := json.Marshal(sqlerr.From(failure))
		return append(append(dst, text...), flagError), err
	}
	start := len(dst)
	dst, err := m.Codec.Append(dst, message)
	if err != nil {
		return nil, err
	}
	if l.far.Load() {
		if smaller := l.squeeze(dst[start:]); smaller != nil {
			return append(append(dst[:start], smaller...), flagCompressed), nil
		}
	}
	return append(dst, 0), nil
}

func (m *Mesh) unpack(body []byte) (_ Message, err error) {
	if len(body) == 0 {
		return nil, errors.New("a message from another node is empty")
	}
	body, flags := body[:len(body)-1], body[len(body)-1]
	if flags&flagError != 0 {
		failure := new(sqlerr.Error)
		return nil, cmp.Or(json.Unmarshal(body, failure), error(failure))
	}
	if flags&flagCompressed != 0 {
		if body, err = s2.Decode(nil, body); err != nil {
			return nil, err
		}
	}
	return m.Codec.Decode(body)
}

// squeezer compresses the messages of a link while that pays. It is not asked on loopback, where it never does.
type squeezer struct{ resting atomic.Int32 }

const (
	leastSqueezed = 4 << 10
	// rest is how many messages go as they are after one that did not shrink by a quarter.
	rest = 16
)

// squeeze returns the compressed form of data, or nil.
func (s *squeezer) squeeze(data []byte) []byte {
	if len(data) < leastSqueezed || s.resting.Add(-1) >= 0 {
		return nil
	}
	smaller := s2.Encode(nil, data) //nolint:staticcheck // Its successor would be one more module.
	if 4*len(smaller) > 3*len(data) {
		s.resting.Store(rest)
		return nil
	}
	s.resting.Store(0)
	return smaller
}
