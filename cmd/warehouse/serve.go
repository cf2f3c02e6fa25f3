package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/mysqlwire"
	"github.com/warehouse/warehouse/internal/version"
)

type serveFlags struct {
	mysqlwire.Config
	cluster          clusterFlags
	web              webFlags
	listen, files    string
	certificate, key string
	grace            time.Duration
	level            string
}

func newServeCommand(shared *sharedFlags) *cobra.Command {
	var f serveFlags
	c := &cobra.Command{
		Use:   "serve",
		Short: "Serve the warehouse to MySQL clients and browsers",
		Long: `Serve the warehouse to MySQL clients, and its console and metrics over HTTP. When a folder is first
served, root's password is taken from WAREHOUSE_ROOT_PASSWORD, or else made and shown once. Logs go to
standard error as JSON.`,
		Args: cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			if err := cmp.Or(f.check(shared), f.web.check(c.Flags()), f.cluster.check()); err != nil {
				return err
			}
			ctx, stop := interruptible(c.Context())
			defer stop()
			if err := f.rehearse(ctx); err != nil {
				return err
			}
			return shared.run(func(budget int64) error {
				host, err := f.cluster.open(ctx, session.Config{Dir: shared.data, Vprocs: shared.vprocs, Memory: budget, Database: shared.database, Files: f.files}, f.Log)
				if err != nil {
					return err
				}
				defer f.Log.Info("stopped")
				go func() {
					select {
					case <-host.Dropped():
						stop()
					case <-ctx.Done():
					}
				}()
				return errors.Join(f.serve(ctx, host, shared.data), host.Close())
			})
		},
	}
	flags := c.Flags()
	flags.StringVar(&f.listen, "listen", "127.0.0.1:3306", "the `address` for clients")
	flags.StringVar(&f.files, "files", "", "the only `folder` whose files clients may read and write (default none)")
	flags.StringVar(&f.certificate, "tls-cert", "", "a certificate's PEM `file` (default one made in the data folder)")
	flags.StringVar(&f.key, "tls-key", "", "the PEM `file` of its key")
	flags.BoolVar(&f.RequireTLS, "require-tls", false, "refuse clients that do not use TLS")
	flags.IntVar(&f.MaxConnections, "max-connections", 1000, "the most `clients` at once")
	flags.DurationVar(&f.HandshakeTimeout, "handshake-timeout", 10*time.Second, "the `time` that a client has to log in")
	flags.DurationVar(&f.grace, "drain-timeout", 10*time.Second, "the `time` that statements and transactions have to finish after SIGTERM")
	flags.StringVar(&f.level, "log-level", "info", "debug, info, warn or error")
	f.cluster.register(flags)
	f.web.register(flags)
	// These fail only for a flag that is not there.
	_ = c.MarkFlagDirname("files")
	_ = c.RegisterFlagCompletionFunc("log-level", cobra.FixedCompletions([]string{"debug", "info", "warn", "error"}, cobra.ShellCompDirectiveNoFileComp))
	c.MarkFlagsRequiredTogether("tls-cert", "tls-key")
	return c
}

func (f *serveFlags) check(shared *sharedFlags) error {
	var level slog.Level
	switch _, _, err := net.SplitHostPort(f.listen); {
	case err != nil:
		return wrongCallf("--listen takes HOST:PORT, not %q", f.listen)
	case shared.connect != "":
		return wrongCallf("a server serves a folder, and cannot take --connect")
	case f.MaxConnections < 1 || f.HandshakeTimeout <= 0 || f.grace < 0:
		return wrongCallf("--max-connections and the timeouts must be positive")
	case level.UnmarshalText([]byte(f.level)) != nil:
		return wrongCallf("--log-level must be debug, info, warn or error, not %q", f.level)
	}
	f.Log = slog.New(slog.NewJSONHandler(os.Stderr, &slog.HandlerOptions{Level: level}))
	return nil
}

// rehearse tries what could keep a node from serving before it joins a cluster, which would
// otherwise keep it as a member that is down, and wait for it.
func (f *serveFlags) rehearse(ctx context.Context) error {
	// A node whose own address is taken cannot join. Opening its folder tells whether it is running already.
	if f.cluster.Join == "" || tryAddress(ctx, f.cluster.Address) != nil {
		return nil
	}
	if f.certificate != "" {
		if _, err := f.loadCertificate(""); err != nil {
			return err
		}
	}
	registry, err := session.RegistryAddress(f.cluster.Address)
	if err == nil {
		err = tryAddress(ctx, registry)
	}
	if err != nil {
		return fmt.Errorf("the registry needs the port after that of --bynet: %w", err)
	}
	if f.web.chosen && f.web.address != off {
		if err := tryAddress(ctx, f.web.address); err != nil {
			return fmt.Errorf("cannot serve --http: %w", err)
		}
	}
	if err := tryAddress(ctx, f.listen); err != nil {
		return fmt.Errorf("cannot serve --listen: %w", err)
	}
	return nil
}

func tryAddress(ctx context.Context, address string) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return err
	}
	return listener.Close()
}

func (f *serveFlags) serve(ctx context.Context, host *session.Host, dir string) error {
	certificate, err := f.loadCertificate(dir)
	if err != nil {
		return err
	}
	f.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	server, err := mysqlwire.New(host, f.Config)
	if err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", f.listen)
	if err != nil {
		return fmt.Errorf("cannot serve --listen: %w", err)
	}
	// The clients' address is taken first, since it may be the console's default.
	web, err := f.web.listen(ctx, f.Config)
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	if err := initializeRoot(ctx, host); err != nil {
		return errors.Join(err, listener.Close(), web.abandon())
	}
	f.Log.Info("listening", "address", listener.Addr().String(), "http", web.url(), "version", version.Release)
	defer web.start(ctx, host, f.grace)()
	return server.Serve(ctx, listener, f.grace)
}

func (f *serveFlags) loadCertificate(dir string) (tls.Certificate, error) {
	if f.certificate != "" {
		return tls.LoadX509KeyPair(f.certificate, f.key)
	}
	listening, _, _ := net.SplitHostPort(f.listen)
	own, _ := os.Hostname() // A certificate without it still serves.
	return mysqlwire.OwnCertificate(dir, listening, own)
}

// initializeRoot shows a password that it has made on standard output, apart from the log.
func initializeRoot(ctx context.Context, host *session.Host) error {
	given := os.Getenv("WAREHOUSE_ROOT_PASSWORD")
	password := cmp.Or(given, rand.Text())
	isNew, err := host.InitializeRoot(ctx, password)
	if isNew && given == "" {
		_, err = fmt.Printf("The password of root is shown only this once: %s\n", password)
	}
	return err
}
