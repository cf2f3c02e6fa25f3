package bynet

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc/credentials"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

func must(t *testing.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

func credentialsOf(t *testing.T, token string) *Credentials {
	c, err := NewCredentials(token)
	must(t, err)
	return c
}

func newMesh(t *testing.T, id Identity, c *Credentials, codec *Codec) (m *Mesh, address string) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err)
	m, err = NewMesh(listener, MeshConfig{Credentials: c, Codec: codec, Switch: new(Switch), Release: "1.2"})
	must(t, err)
	t.Cleanup(func() { must(t, m.Close()) })
	m.Assume(id)
	return m, listener.Addr().String()
}

func TestStrangersAreRefused(t *testing.T) {
	ours, theirs := credentialsOf(t, "ours"), credentialsOf(t, "theirs")
	server, address := newMesh(t, Identity{7, 1}, ours, parcelCodec())
	var handled atomic.Int32
	Route(server.Switch, func(context.Context, parcel) (Done, error) {
		handled.Add(1)
		return Done{}, nil
	})
	for _, c := range []struct {
		name        string
		credentials *Credentials
		codec       *Codec
		cluster     uint64
		anonymous   bool
		code        sqlerr.Code
		why         string
	}{
		{"another token", theirs, parcelCodec(), 7, false, sqlerr.Refused, "another cluster token"},
		{"another release", ours, NewCodec([]Message{parcel{}, stranger{}}), 7, false, sqlerr.Refused, "release 1.2, whose protocol is incompatible"},
		{"another cluster", ours, parcelCodec(), 8, false, sqlerr.Refused, "belongs to another cluster"},
		{"no certificate", ours, parcelCodec(), 7, true, sqlerr.Unavailable, ""},
		{"a certificate of another token", &Credentials{ours.Authority, theirs.Certificate, theirs.Key}, parcelCodec(), 7, false, 0, ""},
	} {
		client, _ := newMesh(t, Identity{c.cluster, 2}, c.credentials, c.codec)
		if c.anonymous {
			config, err := ours.TLS()
			must(t, err)
			config.Certificates = nil
			client.security = credentials.NewTLS(config)
		}
		_, err := client.CallAt(t.Context(), address, parcel{})
		if err == nil || handled.Load() > 0 || c.code != 0 && !sqlerr.Has(err, c.code) || !strings.Contains(err.Error(), c.why) {
			t.Errorf("%s: got %v after %d calls were handled", c.name, err, handled.Load())
		}
	}
	friend, _ := newMesh(t, Identity{7, 2}, credentialsOf(t, "ours"), parcelCodec())
	_, err := friend.CallAt(t.Context(), address, parcel{})
	must(t, err)
	friend.Locate(3, address)
	if _, err := friend.Call(t.Context(), 3, parcel{}); !sqlerr.Has(err, sqlerr.Unavailable) {
		t.Errorf("a node answered for another with %v", err)
	}
}

func newPair(t *testing.T, handle func(context.Context, parcel) (parcel, error)) (client *Mesh) {
	c := credentialsOf(t, "ours")
	server, address := newMesh(t, Identity{7, 1}, c, parcelCodec())
	client, _ = newMesh(t, Identity{7, 2}, c, parcelCodec())
	Route(server.Switch, handle)
	client.Locate(1, address)
	return client
}

func TestCompressionOnlyWhereItPays(t *testing.T) {
	const size = 100_000
	client := newPair(t, func(_ context.Context, p parcel) (parcel, error) { return p, nil })
	noise := make([]byte, size)
	rand.Read(noise)
	shrinks := func(data []byte) bool {
		before := client.Traffic()[1].Sent
		echo, err := As[parcel](client.Call(t.Context(), 1, parcel{Bytes: data}))
		if err != nil || !bytes.Equal(echo.Bytes, data) {
			t.Fatalf("the bytes came back changed: %v", err)
		}
		return client.Traffic()[1].Sent-before < size
	}
	zeros := make([]byte, size)
	if shrinks(zeros) {
		t.Error("a message was compressed on loopback")
	}
	client.link(1).far.Store(true)
	if !shrinks(zeros) || shrinks(noise) {
		t.Error("zeros should be compressed, and noise not")
	}
	for i := range rest + 1 {
		if shrinks(zeros) != (i == rest) {
			t.Fatalf("compression should begin again after %d messages, and message %d says otherwise", rest, i)
		}
	}
}

func TestFailuresCrossTheWire(t *testing.T) {
	arrived, cancelled := make(chan bool), make(chan bool)
	client := newPair(t, func(ctx context.Context, p parcel) (parcel, error) {
		switch p.Text {
		case "panic":
			panic("a bug")
		case "wait":
			arrived <- true
			<-ctx.Done()
			cancelled <- true
		}
		return p, sqlerr.New(sqlerr.Deadlock, "no").WithHint("Try again.")
	})
	if _, err := client.Call(t.Context(), 1, parcel{Text: "panic"}); err == nil || !strings.Contains(err.Error(), "a bug") {
		t.Errorf("a panic gives %v", err)
	}
	if _, err := client.Call(t.Context(), 1, parcel{}); !sqlerr.Has(err, sqlerr.Deadlock) || sqlerr.From(err).Hint != "Try again." {
		t.Errorf("an error arrives as %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for _, end := range []func(){func() { client.Disconnect(1) }, cancel} {
		go func() {
			<-arrived
			end()
		}()
		_, err := client.Call(ctx, 1, parcel{Text: "wait"})
		if <-cancelled; ctx.Err() == nil && !sqlerr.Has(err, sqlerr.Unavailable) || ctx.Err() != nil && !errors.Is(err, context.Canceled) {
			t.Errorf("a call that was ended gives %v", err)
		}
	}
}
