// Package password keeps what is needed to check a password, and never the password.
package password

import (
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"strings"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// The ways in which a client proves that it knows a password.
const (
	Native = "mysql_native_password"
	SHA2   = "caching_sha2_password"
)

// MaxBytes is the length of the longest password.
const MaxBytes = 200

const rounds = 100_000

// A Verifier checks one password. The zero value accepts none. The JSON names are stored.
type Verifier struct {
	// Native is SHA1(SHA1(password)), the least that its method can work from.
	Native []byte `json:"native,omitempty"`
	// Key is PBKDF2-SHA256 of the password.
	Key    []byte `json:"key,omitempty"`
	Salt   []byte `json:"salt,omitempty"`
	Rounds int    `json:"rounds,omitempty"`
}

// New returns a verifier for the named method, or for both if that is empty.
func New(password, method string) (v Verifier, err error) {
	switch {
	case password == "" || len(password) > MaxBytes || strings.Contains(password, "\x00"):
		return v, sqlerr.New(sqlerr.BadPassword, "a password has from 1 to %d bytes, none of them NUL", MaxBytes)
	case method != "" && method != Native && method != SHA2:
		return v, sqlerr.New(sqlerr.UnknownPlugin, "the method '%s' is neither %s nor %s", method, SHA2, Native)
	}
	if method != SHA2 {
		once := sha1.Sum([]byte(password))
		twice := sha1.Sum(once[:])
		v.Native = twice[:]
	}
	if method != Native {
		v.Salt, v.Rounds = []byte(rand.Text()), rounds
		v.Key, err = pbkdf2.Key(sha256.New, password, v.Salt, v.Rounds, sha256.Size)
	}
	return v, err
}

// ParseNative reads a hash as MySQL prints it: a star and 40 hexadecimal digits.
func ParseNative(text string) (Verifier, error) {
	hash, err := hex.DecodeString(strings.TrimPrefix(text, "*"))
	if err != nil || len(hash) != sha1.Size {
		return Verifier{}, sqlerr.New(sqlerr.BadPassword, "a password's hash is a star and 40 hexadecimal digits")
	}
	return Verifier{Native: hash}, nil
}

// Takes reports whether a method can be used with v.
func (v Verifier) Takes(method string) bool {
	return method == Native && v.Native != nil || method == SHA2 && v.Key != nil
}

// Matches checks a password against Key, which is slow on purpose.
func (v Verifier) Matches(password string) bool {
	key, err := pbkdf2.Key(sha256.New, password, v.Salt, max(v.Rounds, rounds), sha256.Size)
	return err == nil && subtle.ConstantTimeCompare(key, v.Key) == 1
}

// Digest returns what lets SHA2 be checked quickly. It belongs in memory only.
func Digest(password string) []byte {
	once := sha256.Sum256([]byte(password))
	twice := sha256.Sum256(once[:])
	return twice[:]
}
