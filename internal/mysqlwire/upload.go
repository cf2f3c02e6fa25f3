package mysqlwire

import (
	"io"
	"sync"

	"github.com/warehouse/warehouse/internal/mysqltype"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// uploads is the state of a client's sending its files for LOAD … LOCAL. The loader reads them on
// a goroutine that may outlast a cancelled statement.
type uploads struct {
	mu        sync.Mutex
	statement int     // counts those that have ended
	current   *upload // begun, and not read to its end
	reading   bool    // the socket's packets are a file's, not commands
	barred    bool
}

// An upload is one file. The client is asked for it at the first read.
type upload struct {
	*connection
	name      string
	statement int
	unread    []byte
	err       error
}

func (c *connection) upload(name string) io.Reader {
	return &upload{connection: c, name: name, statement: c.uploads.statement}
}

func (u *upload) Read(p []byte) (int, error) {
	u.uploads.mu.Lock()
	defer u.uploads.mu.Unlock()
	switch {
	case u.err != nil:
	case u.statement != u.uploads.statement:
		u.err = io.ErrClosedPipe
	case u.uploads.current != u:
		u.err = u.begin()
	}
	for len(u.unread) == 0 && u.err == nil {
		u.fetch()
	}
	n := copy(p, u.unread)
	u.unread = u.unread[n:]
	return n, u.err
}

func (u *upload) begin() error {
	const wantsFile = 0xfb
	switch {
	case u.socket.capabilities&localFiles == 0 && u.wire.Attributes[mysqltype.SendsFiles] == "":
		return sqlerr.New(sqlerr.LocalFilesOff, "the client does not send local files").WithHint("Turn on its local-infile option.")
	case u.uploads.barred:
		return sqlerr.New(sqlerr.NotSupported, "a local file cannot be loaded after a query in the same request")
	}
	u.socket.unwatch()
	u.uploads.current, u.uploads.reading = u, true
	return u.send(append([]byte{wantsFile}, u.name...)...)
}

// fetch reads a packet. An empty one ends the file, and a connection that breaks must not seem to.
func (u *upload) fetch() {
	err := u.socket.SetReadDeadline(deadline(u.status.Idle))
	if err == nil {
		u.unread, err = u.wire.ReadPacket()
	}
	switch {
	case err != nil:
		u.err = sqlerr.New(sqlerr.ConnectionLost, "the connection broke while the file was being sent")
	case len(u.unread) == 0:
		u.err, u.uploads.current, u.uploads.reading = io.EOF, nil, false
		u.socket.watch()
	}
}

// end reads the rest of any file, since the client listens only when it has sent it all.
func (s *uploads) end() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.statement++
	u := s.current
	for u != nil && u.err == nil {
		u.fetch()
	}
	if u == nil || u.err == io.EOF {
		return nil
	}
	return u.err
}
