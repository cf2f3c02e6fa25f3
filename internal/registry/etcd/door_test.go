package etcd

import (
	"bufio"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/warehouse/warehouse/bynet"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// streamingDoor answers each request with a line for every value that is sent on the channel.
func streamingDoor(t *testing.T) (*door, chan<- string) {
	d := must(openDoor(Config{Address: "127.0.0.1:0", Credentials: must(bynet.NewCredentials("token"))}))
	lines := make(chan string)
	d.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for http.NewResponseController(w).Flush() == nil {
			select {
			case line := <-lines:
				_, _ = fmt.Fprintln(w, line)
			case <-r.Context().Done():
				return
			}
		}
	}))
	t.Cleanup(func() {
		if err := d.close(); err != nil {
			t.Error(err)
		}
	})
	return d, lines
}

func knock(t *testing.T, d *door, security *tls.Config, from string) (io.Reader, error) {
	request := must(http.NewRequestWithContext(t.Context(), http.MethodGet, "https://"+d.listener.Addr().String(), nil))
	request.Header.Set("X-PeerURLs", "https://"+from)
	reply, err := (&http.Transport{TLSClientConfig: security, DisableKeepAlives: true}).RoundTrip(request) //nolint:bodyclose // The test's context closes it.
	if err != nil {
		return nil, err
	}
	return reply.Body, nil
}

func TestResetBreaksOnlyOldStreamsOfOneMember(t *testing.T) {
	d, lines := streamingDoor(t)
	old, other := must(knock(t, d, d.security, "a:1")), must(knock(t, d, d.security, "b:1"))
	mended := time.Now()
	fresh := must(knock(t, d, d.security, "a:1"))

	(&Member{door: d}).Reset("a:1", mended)
	if _, err := io.ReadAll(old); !errors.As(err, new(*net.OpError)) {
		t.Fatalf("the old stream ends with %v, want a reset", err)
	}
	go func() {
		for {
			select {
			case lines <- "alive":
			case <-t.Context().Done():
				return
			}
		}
	}()
	for _, stream := range []io.Reader{other, fresh} {
		if line, err := bufio.NewReader(stream).ReadString('\n'); line != "alive\n" {
			t.Errorf("another stream gives %q and %v", line, err)
		}
	}
}

func TestTheDoorAdmitsOnlyHoldersOfTheToken(t *testing.T) {
	d, _ := streamingDoor(t)
	stranger, nobody := d.security.Clone(), d.security.Clone()
	stranger.Certificates, nobody.Certificates = must(must(bynet.NewCredentials("another")).TLS()).Certificates, nil
	for name, security := range map[string]*tls.Config{"another token": stranger, "no certificate": nobody} {
		if _, err := knock(t, d, security, "a:1"); err == nil {
			t.Errorf("a caller with %s is admitted", name)
		}
	}
}
