package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/spf13/pflag"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/console"
	"github.com/warehouse/warehouse/internal/mysqlwire"
)

const off = "off"

// webFlags say how a server can be watched.
type webFlags struct {
	address string
	chosen  bool // the address is not the default
	names   []string
	secure  bool
	slow    time.Duration
}

func (f *webFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.address, "http", "127.0.0.1:8080", "the `address` of the console, metrics and health checks, or off")
	flags.StringSliceVar(&f.names, "http-name", nil, "further host `names` under which browsers and scrapers reach --http")
	flags.BoolVar(&f.secure, "http-tls", false, "serve --http as HTTPS, as --require-tls also does")
	flags.DurationVar(&f.slow, "slow-statement", 0, "log each statement that takes this `time` or longer, with its text (default none)")
}

func (f *webFlags) check(flags *pflag.FlagSet) error {
	f.chosen = flags.Changed("http")
	switch _, _, err := net.SplitHostPort(f.address); {
	case err != nil && f.address != off:
		return wrongCallf("--http takes HOST:PORT or off, not %q", f.address)
	case f.slow < 0:
		return wrongCallf("--slow-statement must be positive, not %s", f.slow)
	}
	return nil
}

// A webServer is the console's side of a server.
type webServer struct {
	webFlags
	log      *slog.Logger
	listener net.Listener // nil if there is no console
	refusal  error        // of the default address
}

// listen fails only for an address that was asked for, so that several servers on a machine need not each name one.
func (f *webFlags) listen(ctx context.Context, clients mysqlwire.Config) (*webServer, error) {
	w := &webServer{webFlags: *f, log: clients.Log}
	if f.address == off {
		return w, nil
	}
	w.listener, w.refusal = new(net.ListenConfig).Listen(ctx, "tcp", f.address)
	if w.refusal != nil && f.chosen {
		return nil, fmt.Errorf("cannot serve --http: %w", w.refusal)
	}
	if w.secure = f.secure || clients.RequireTLS; w.secure && w.listener != nil {
		w.listener = tls.NewListener(w.listener, clients.TLS)
	}
	return w, nil
}

func (w *webServer) url() string {
	switch {
	case w.listener == nil:
		return off
	case w.secure:
		return "https://" + w.listener.Addr().String()
	}
	return "http://" + w.listener.Addr().String()
}

func (w *webServer) abandon() error {
	if w.listener == nil {
		return nil
	}
	return w.listener.Close()
}

// start serves until stop is called. Once ctx ends, the node is no longer ready, and requests have the time of grace.
func (w *webServer) start(ctx context.Context, host *session.Host, grace time.Duration) (stop func()) {
	if w.slow > 0 {
		console.LogSlowStatements(host, w.log, w.slow)
	}
	if w.refusal != nil {
		w.log.Warn("serving without the console: give --http a free address, or off", "error", w.refusal.Error())
	}
	if w.listener == nil {
		return func() {}
	}
	if bound, _ := netip.ParseAddrPort(w.listener.Addr().String()); !bound.Addr().IsLoopback() && !w.secure {
		w.log.Warn("the console's passwords cross the network unencrypted: add --http-tls")
	}
	given, _, _ := net.SplitHostPort(w.address)
	own, _ := os.Hostname() // Addresses and --http-name do without it.
	return console.Start(ctx, host, w.listener, console.Config{Names: append(w.names, given, own), Grace: grace, Log: w.log}).Stop
}
