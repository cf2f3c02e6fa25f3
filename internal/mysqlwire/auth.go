package mysqlwire

import (
	"cmp"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"net"
	"net/netip"
	"strings"

	"vitess.io/vitess/go/mysql"
	querypb "vitess.io/vitess/go/vt/proto/query"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/mysqltype"
	"github.com/warehouse/warehouse/internal/password"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// authServer implements mysql.AuthServer. It offers the native method first, which needs neither
// TLS nor a second round. An account that lacks it has the client switch.
type authServer struct{}

func (authServer) AuthMethods() []mysql.AuthMethod {
	return []mysql.AuthMethod{method(password.Native), method(password.SHA2)}
}

func (authServer) DefaultAuthMethodDescription() mysql.AuthMethodDescription { return password.Native }

// method implements mysql.AuthMethod.
type method string

const saltBytes = 20

func (m method) Name() mysql.AuthMethodDescription { return mysql.AuthMethodDescription(m) }

// AllowClearTextWithoutTLS is true since neither method sends any.
func (method) AllowClearTextWithoutTLS() bool { return true }

func (method) AuthPluginData() ([]byte, error) {
	return append([]byte(rand.Text()[:saltBytes]), 0), nil
}

// HandleUser takes an unknown user, so that the exchange does not tell which exist.
func (m method) HandleUser(wire *mysql.Conn, user string) bool {
	a := connectionOf(wire).account(user)
	return a == nil || a.Password.Takes(string(m))
}

func (c *connection) account(user string) *catalog.Account {
	from, _ := netip.ParseAddrPort(c.socket.RemoteAddr().String())
	return c.server.host.AccountFor(user, from.Addr())
}

// caller is what Vitess wants to keep of a user, and never looks at.
type caller struct{}

func (caller) Get() *querypb.VTGateCallerID { return nil }

func (m method) HandleAuthPluginData(wire *mysql.Conn, user string, salt, proof []byte, _ net.Addr) (mysql.Getter, error) {
	c := connectionOf(wire)
	if c.socket.responses > 1 {
		proof = c.socket.payload() // After a switch, Vitess passes a buffer that it has already given away.
	}
	a := cmp.Or(c.account(user), &catalog.Account{})
	var err error
	if c.proves(m, a, salt[:saltBytes], proof) {
		c.session, err = c.server.host.Login(uint64(wire.ConnectionID), &session.Client{
			Account: a.AccountName, Address: c.socket.RemoteAddr().String(), Upload: c.upload, Hangup: c.hangUp,
			TakesReports: wire.Attributes[mysqltype.SendsFiles] != "",
		})
	} else {
		err = sqlerr.New(sqlerr.AccessDenied, "access denied for user %.100s: the name or the password is wrong", catalog.QuoteText(user))
	}
	if err != nil {
		// The name of no account may be a password that was typed in its place.
		c.log.Warn("login refused", "user", a.User, "error", int(sqlerr.From(err).Code))
		return nil, forWire(err)
	}
	c.noteStatus()
	return caller{}, nil
}

func (c *connection) proves(m method, a *catalog.Account, salt, proof []byte) bool {
	if m == password.Native {
		return len(proof) == sha1.Size && mysql.VerifyHashedMysqlNativePassword(proof, salt, a.Password.Native)
	}
	if len(proof) != sha256.Size {
		return false
	}
	if mysql.VerifyHashedCachingSha2Password(proof, salt, c.server.host.Digest(a)) {
		return c.send(mysql.AuthMoreDataPacket, mysql.CachingSha2FastAuth) == nil
	}
	text, err := c.askPassword(salt)
	if err != nil || !a.Password.Matches(text) {
		return false
	}
	c.server.host.NotePassword(a, text)
	return true
}

// send writes a packet in Vitess's sequence.
func (c *connection) send(payload ...byte) error {
	return cmp.Or(c.wire.WritePacket(append(make([]byte, header), payload...)), c.wire.FlushWriteBuffer())
}

func (c *connection) ask(payload ...byte) ([]byte, error) {
	if err := c.send(payload...); err != nil {
		return nil, err
	}
	return c.wire.ReadPacket()
}

// askPassword has the client send the password itself: inside TLS, or else under the server's public key.
func (c *connection) askPassword(salt []byte) (string, error) {
	answer, err := c.ask(mysql.AuthMoreDataPacket, mysql.CachingSha2FullAuth)
	if err == nil && !c.socket.encrypted {
		answer, err = c.decrypt(answer, salt)
	}
	return strings.TrimSuffix(string(answer), "\x00"), err
}

func newKey() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) }

func (c *connection) decrypt(answer, salt []byte) ([]byte, error) {
	const wantsKey = "\x02"
	key, err := c.server.key()
	if err != nil {
		return nil, err
	}
	if string(answer) == wantsKey {
		public, err := x509.MarshalPKIXPublicKey(&key.PublicKey)
		if err == nil {
			answer, err = c.ask(append([]byte{mysql.AuthMoreDataPacket}, pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public})...)...)
		}
		if err != nil {
			return nil, err
		}
	}
	text, err := rsa.DecryptOAEP(sha1.New(), nil, key, answer, nil)
	for i := range text {
		text[i] ^= salt[i%len(salt)]
	}
	return text, err
}
