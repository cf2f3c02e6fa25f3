package mysqlwire

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"vitess.io/vitess/go/mysql"

	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/version"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// Limits on what a client sends, in bytes.
const (
	maxRequest   = sqltext.MaxStatementBytes
	maxHandshake = 64 << 10
)

// A packet is three bytes of length, one of sequence, and a payload. A payload of the greatest
// length goes on in the next packet.
const header = mysql.PacketHeaderSize

// watchAfter is how long a statement runs before it is worth a goroutine to see if its client has gone.
const watchAfter = 100 * time.Millisecond

// A socket is what Vitess takes for a client's connection. It passes on whole packets that it has
// looked at. TLS ends here, so Vitess never sees the packet that asks for it.
type socket struct {
	net.Conn   // the TCP connection
	connection *connection
	in         *bufio.Reader
	out        outbox

	packet  bytes.Buffer
	unread  []byte // of packet
	request int    // bytes of it so far, if it goes on in the next packet

	// The handshake.
	greeted, encrypted, admitted bool
	responses                    int
	capabilities                 uint32 // the client's

	watching sync.Mutex
	timer    *time.Timer
	peeked   chan struct{}
	armed    bool
}

func newSocket(c *connection, raw net.Conn) *socket {
	_ = raw.SetDeadline(time.Now().Add(c.server.HandshakeTimeout)) // If it is closed, a read will say so.
	return &socket{Conn: raw, connection: c, in: bufio.NewReader(raw), out: outbox{conn: raw, patience: c.server.HandshakeTimeout}, peeked: make(chan struct{}, 1)}
}

func (s *socket) Write(p []byte) (int, error) {
	if !s.greeted {
		const afterVersion = 1 + 4 + 8 + 1 // its NUL, the connection's id, some salt and a filler
		p, s.greeted = slices.Clone(p), true
		capabilities := p[header+1+len(version.Server)+afterVersion:]
		binary.LittleEndian.PutUint16(capabilities, binary.LittleEndian.Uint16(capabilities)|mysql.CapabilityClientSSL|localFiles)
	}
	return s.out.Write(p)
}

// follow has the reply follow a packet in the sequence, and returns that packet's length.
func (s *socket) follow(head []byte) int {
	s.out.set(func() { s.out.next = head[header-1] + 1 })
	return lengthOf(head)
}

func deadline(wait time.Duration) time.Time {
	if wait == 0 {
		return time.Time{}
	}
	return time.Now().Add(wait)
}

func (s *socket) Read(p []byte) (n int, err error) {
	for len(s.unread) == 0 && err == nil {
		switch {
		case !s.admitted:
			err = s.readHandshake()
		case s.request > 0 || s.connection.uploads.reading:
			err = s.readPacket(maxRequest)
		default:
			err = s.readCommand()
		}
	}
	if err != nil {
		s.connection.hangUp()
		return 0, io.EOF
	}
	n = copy(p, s.unread)
	s.unread = s.unread[n:]
	return n, nil
}

func (s *socket) payload() []byte { return s.packet.Bytes()[header:] }

// readPacket takes memory only for the bytes that arrive, whatever the header claims.
func (s *socket) readPacket(limit int) error {
	const kept = 1 << 20
	if s.packet.Reset(); s.packet.Cap() > kept {
		s.packet = bytes.Buffer{}
	}
	head, err := s.in.Peek(header)
	if err != nil {
		return err
	}
	length := s.follow(head)
	if s.request += length; s.request > limit {
		s.discardRequest(length)
		return s.refuse(sqlerr.New(sqlerr.TooLarge, "the packet is larger than the limit of %s", bytesize.Format(int64(limit))))
	}
	if length < mysql.MaxPacketSize {
		s.request = 0
	}
	if whole, err := s.in.Peek(header + length); err == nil {
		s.packet.Write(whole)
		_, _ = s.in.Discard(len(whole)) // They are buffered.
	} else if _, err := io.CopyN(&s.packet, s.in, int64(header+length)); err != nil {
		return err
	}
	s.unread = s.packet.Bytes()
	return nil
}

// discardRequest reads on for a moment, since a client that is still writing would see only a broken connection.
func (s *socket) discardRequest(length int) {
	_ = s.SetReadDeadline(time.Now().Add(2 * time.Second)) // If it is closed, the read will say so.
	for s.admitted {
		if _, err := s.in.Discard(header + length); err != nil || length < mysql.MaxPacketSize {
			return
		}
		head, err := s.in.Peek(header)
		if err != nil {
			return
		}
		length = s.follow(head)
	}
}

// refuse tells the client why its connection ends, and returns that.
func (s *socket) refuse(why *sqlerr.Error) error {
	s.connection.log.Warn("refused", "reason", why.Message)
	return errors.Join(why, s.out.send(errorPacket(why)))
}

func (s *socket) readHandshake() error {
	const tlsRequestBytes, charsetAt = 32, 8
	if err := s.readPacket(maxHandshake); err != nil {
		return err
	}
	if s.encrypted {
		s.unread[header-1]--
	}
	response, server := s.payload(), s.connection.server
	if s.responses++; s.responses > 1 {
		return nil
	}
	if len(response) < tlsRequestBytes {
		return s.refuse(sqlerr.New(sqlerr.BadHandshake, "the handshake is not that of the MySQL protocol"))
	}
	switch s.capabilities = binary.LittleEndian.Uint32(response); {
	case s.capabilities&mysql.CapabilityClientSSL != 0 && !s.encrypted:
		secure := tls.Server(buffered{s.Conn, s.in}, server.TLS)
		s.in, s.out.conn, s.encrypted, s.unread, s.responses = bufio.NewReader(secure), secure, true, nil, 0
		return secure.Handshake()
	case server.RequireTLS && !s.encrypted:
		return s.refuse(sqlerr.New(sqlerr.InsecureTransport, "the server takes only connections with TLS"))
	case hidesBackslashes(response[charsetAt]):
		return s.refuse(sqlerr.New(sqlerr.NotSupported, "the client's character set is not supported").WithHint("Use utf8mb4."))
	}
	return nil
}

// hidesBackslashes reports whether a collation is of Big5, Shift JIS or GBK, where a byte that
// ends a character can be a backslash. A string that such a client escaped could end early here.
func hidesBackslashes(collation byte) bool {
	return slices.Contains([]byte{1, 84, 13, 88, 95, 96, 28, 87, 248, 249, 250}, collation)
}

// buffered is a connection of which some bytes have been read ahead.
type buffered struct {
	net.Conn
	in io.Reader
}

func (b buffered) Read(p []byte) (int, error) { return b.in.Read(p) }

func (s *socket) readCommand() error {
	c := s.connection
	_ = s.SetReadDeadline(deadline(c.status.Idle)) // If it is closed, the read will say so.
	if !c.setIdle(!c.status.InTransaction) {
		return net.ErrClosed
	}
	if err := s.readPacket(maxRequest); err != nil {
		return err
	}
	if !c.setIdle(false) || len(s.payload()) == 0 {
		return net.ErrClosed
	}
	answer, pass := c.screen(s.payload())
	if pass {
		return nil
	}
	for s.request > 0 {
		if err := s.readPacket(maxRequest); err != nil {
			return err
		}
	}
	s.unread = nil
	return s.out.send(answer...)
}

// watch cancels the connection's work if the client goes away before unwatch. Nothing may read meanwhile.
func (s *socket) watch() {
	s.watching.Lock()
	defer s.watching.Unlock()
	if s.armed = true; s.timer != nil {
		s.timer.Reset(watchAfter)
		return
	}
	s.timer = time.AfterFunc(watchAfter, func() {
		s.watching.Lock()
		armed := s.armed && s.SetReadDeadline(time.Time{}) == nil
		s.watching.Unlock()
		if armed {
			// A client that leaves politely says so first.
			if next, err := s.in.Peek(header + 1); err == nil && next[header] == mysql.ComQuit || err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
				s.connection.cancel(nil)
			}
		}
		s.peeked <- struct{}{}
	})
}

func (s *socket) unwatch() {
	s.watching.Lock()
	fired := s.armed && !s.timer.Stop()
	if s.armed = false; fired {
		_ = s.SetReadDeadline(time.Unix(1, 0)) // If it is closed, the read has ended.
	}
	s.watching.Unlock()
	if fired {
		<-s.peeked
	}
}
