package remote

import (
	"vitess.io/vitess/go/mysql"
	"vitess.io/vitess/go/sqltypes"
	querypb "vitess.io/vitess/go/vt/proto/query"
)

// null stands for NULL in a row, and begins the server's request for a file.
const null = 0xfb

// A packet is read from the front. Past its end it reads as empty, and is marked short.
type packet struct {
	rest  []byte
	short bool
}

func (p *packet) take(n int) (taken []byte) {
	if n < 0 || n > len(p.rest) {
		p.short, n = true, len(p.rest)
	}
	taken, p.rest = p.rest[:n], p.rest[n:]
	return taken
}

func (p *packet) fixed(size int) (n uint64) {
	for i, b := range p.take(size) {
		n |= uint64(b) << (8 * i)
	}
	return n
}

// number reads an integer whose first byte gives it, or its size.
func (p *packet) number() uint64 {
	first := p.fixed(1)
	if first <= null {
		return first
	}
	return p.fixed([...]int{2, 3, 8, 0}[first-null-1])
}

func (p *packet) text() (text []byte, isNull bool) {
	if len(p.rest) > 0 && p.rest[0] == null {
		return p.take(1), true
	}
	return p.take(int(p.number())), false
}

// field reads the definition of a column.
func (p *packet) field() *querypb.Field {
	const nameAt, names = 4, 6
	f := &querypb.Field{}
	for i := range names {
		if name, _ := p.text(); i == nameAt {
			f.Name = string(name)
		}
	}
	p.take(1)
	f.Charset, f.ColumnLength = uint32(p.fixed(2)), uint32(p.fixed(4))
	kind, flags := p.fixed(1), p.fixed(2)
	f.Type, _ = sqltypes.MySQLToType(byte(kind), int64(flags)) // An unknown one is no type that values parse as.
	f.Decimals = uint32(p.fixed(1))
	return f
}

// packetWriter sends each write as a packet.
type packetWriter struct{ wire *mysql.Conn }

func (w packetWriter) Write(p []byte) (int, error) {
	if len(p) == 0 { // That would end the file.
		return 0, nil
	}
	return len(p), w.wire.WritePacket(append(make([]byte, mysql.PacketHeaderSize, mysql.PacketHeaderSize+len(p)), p...))
}
