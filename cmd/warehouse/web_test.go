//go:build unix

package main

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/warehouse/warehouse/internal/mysqlwire"
)

func TestOnlyTheDefaultHTTPAddressMayBeTaken(t *testing.T) {
	taken, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = taken.Close() }()

	out, err := command(t, t.TempDir(), "serve", "--listen", "127.0.0.1:0", "--http", taken.Addr().String()).CombinedOutput()
	if err == nil || !strings.Contains(string(out), "cannot serve --http") {
		t.Errorf("%v: %s", err, out)
	}

	var log bytes.Buffer
	byDefault := webFlags{address: taken.Addr().String()}
	w, err := byDefault.listen(t.Context(), mysqlwire.Config{Log: slog.New(slog.NewJSONHandler(&log, nil))})
	if err != nil {
		t.Fatal(err)
	}
	if w.start(t.Context(), nil, 0)(); w.url() != off || !strings.Contains(log.String(), `"WARN","msg":"serving without the console`) {
		t.Error(w.url(), log.String())
	}
}

func TestRequiringTLSCoversTheConsole(t *testing.T) {
	dir := t.TempDir()
	server := command(t, dir, "serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--require-tls")
	logged, err := server.StderrPipe()
	var entry struct{ HTTP string }
	if err := errors.Join(err, server.Start(), json.NewDecoder(logged).Decode(&entry)); err != nil {
		t.Fatal(err)
	}
	certificate, err := os.ReadFile(dir + "/data/server-cert.pem")
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(certificate)
	client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	response, getErr := client.Get(entry.HTTP + "/readyz")
	if err := errors.Join(err, getErr); err != nil {
		t.Fatal(err)
	}
	if response.StatusCode != http.StatusOK || response.TLS == nil {
		t.Error(entry.HTTP, response.Status)
	}
	if err := errors.Join(response.Body.Close(), server.Process.Signal(syscall.SIGTERM), server.Wait()); err != nil {
		t.Error(err)
	}
}
