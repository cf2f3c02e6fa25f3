package bynet

import (
	"crypto/ed25519"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"time"
)

// ServerName is the name in every node's certificate. What admits a node is its signer, not its address.
const ServerName = "warehouse-node"

// Credentials prove that a node knows the cluster's token. All three are PEM.
//
// The token is stretched into the key of a certificate authority, with which each node signs a key
// of its own. So the token never crosses the network, and nobody has certificates to hand out.
type Credentials struct{ Authority, Certificate, Key []byte }

// stretching makes each guess at a token slow. Like the salt, it must be the same on all nodes.
const stretching = 300_000

// NewCredentials returns a new key, certified by the authority of a token.
func NewCredentials(token string) (*Credentials, error) {
	seed, err := pbkdf2.Key(sha256.New, token, []byte("warehouse cluster authority"), stretching, ed25519.SeedSize)
	if err != nil {
		return nil, err
	}
	signer := ed25519.NewKeyFromSeed(seed)
	authority := everlasting("warehouse-cluster")
	authority.IsCA, authority.BasicConstraintsValid, authority.KeyUsage = true, true, x509.KeyUsageCertSign
	own := everlasting(ServerName)
	own.DNSNames, own.KeyUsage = []string{ServerName}, x509.KeyUsageDigitalSignature
	own.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}

	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	authorityDER, authorityErr := x509.CreateCertificate(rand.Reader, authority, authority, signer.Public(), signer)
	ownDER, ownErr := x509.CreateCertificate(rand.Reader, own, authority, public, signer)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(private)
	armor := func(kind string, der []byte) []byte { return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}) }
	return &Credentials{armor("CERTIFICATE", authorityDER), armor("CERTIFICATE", ownDER), armor("PRIVATE KEY", keyDER)},
		errors.Join(authorityErr, ownErr, keyErr)
}

// everlasting returns a template that no clock, however wrong, finds expired.
func everlasting(name string) *x509.Certificate {
	return &x509.Certificate{
		Subject:   pkix.Name{CommonName: name},
		NotBefore: time.Unix(0, 0), NotAfter: time.Date(9999, time.December, 31, 0, 0, 0, 0, time.UTC),
	}
}

// TLS returns a configuration that serves both ends of a connection.
func (c *Credentials) TLS() (*tls.Config, error) {
	own, err := tls.X509KeyPair(c.Certificate, c.Key)
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(c.Authority)
	return &tls.Config{
		Certificates: []tls.Certificate{own}, RootCAs: pool, ClientCAs: pool, ServerName: ServerName,
		ClientAuth: tls.RequireAndVerifyClientCert, MinVersion: tls.VersionTLS13,
	}, err
}
