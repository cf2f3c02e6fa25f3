// Package console serves what operators reach over HTTP: the web console, metrics, health checks and
// profiles. It is not a supported API.
//
// The console knows only what SQL tells the account that logged in. A login has one session for the
// editor, and a short one for each look at a view.
//
// The page holds its login's token and sends it in a header. A cookie would also go to every other port
// of the host, and with requests that other sites make. Scripts put users' text into pages only as text
// nodes, and the content security policy makes any other way throw.
package console

import (
	"context"
	"embed"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

//go:embed assets
var assets embed.FS

// lookTime bounds a look at a view or at readiness, either of which may wait for a node that has gone.
const lookTime = 3 * time.Second

// Config configures a server.
type Config struct {
	// Names are those by which the server may be called, besides addresses and localhost.
	Names []string
	// Grace is how long requests may go on once the server drains.
	Grace time.Duration
	Log   *slog.Logger
}

// Server serves one node.
type Server struct {
	config Config
	host   *session.Host
	http   *http.Server
	logins logins
	// checking holds a place for each password that is being checked, so that logins cannot take every core.
	checking chan struct{}

	draining <-chan struct{}
	requests context.Context // ends when the time of grace is over
	cancel   context.CancelFunc
	served   chan struct{}
}

// Start serves until Stop. When ctx ends the server drains: it reports that it is not ready, and begins no statement.
func Start(ctx context.Context, host *session.Host, l net.Listener, config Config) *Server {
	s := &Server{config: config, host: host, checking: make(chan struct{}, 1), draining: ctx.Done(), served: make(chan struct{})}
	s.requests, s.cancel = context.WithCancel(context.Background())
	s.http = &http.Server{
		Handler: s.routes(), BaseContext: func(net.Listener) context.Context { return s.requests },
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 64 << 10,
		ErrorLog: slog.NewLogLogger(config.Log.Handler(), slog.LevelDebug),
	}
	context.AfterFunc(ctx, func() { time.AfterFunc(config.Grace, s.cancel) })
	go func() {
		defer close(s.served)
		if err := s.http.Serve(l); err != http.ErrServerClosed {
			config.Log.Error("the console has stopped", "error", err.Error())
		}
	}()
	return s
}

// Stop waits for requests until the time of grace is over, and ends every login.
func (s *Server) Stop() {
	defer time.AfterFunc(s.config.Grace, s.cancel).Stop()
	if s.http.Shutdown(s.requests) != nil {
		_ = s.http.Close() // The listener is closed already.
	}
	s.cancel()
	s.logins.endAll()
	<-s.served
}

func (s *Server) routes() http.Handler {
	site := http.NewServeMux()
	files, _ := fs.Sub(assets, "assets") // The name is valid.
	site.Handle("GET /", http.FileServerFS(files))
	site.Handle("GET /metrics", s.metrics())

	site.Handle("POST /api/login", answer(s.logIn))
	site.Handle("POST /api/logout", loggedIn(s, s.logOut))
	site.Handle("GET /api/status", loggedIn(s, s.status))
	site.Handle("POST /api/query", loggedIn(s, s.query))
	site.Handle("POST /api/stop", loggedIn(s, s.stopQuery))
	site.Handle("GET /api/view/{name}", loggedIn(s, s.view))
	site.Handle("POST /api/cancel", loggedIn(s, s.cancelStatement))
	site.Handle("POST /api/drill", loggedIn(s, s.drill))

	site.Handle("GET /debug/pprof/", s.forAdministrators(pprof.Index))
	site.Handle("GET /debug/pprof/profile", s.forAdministrators(pprof.Profile))
	site.Handle("GET /debug/pprof/trace", s.forAdministrators(pprof.Trace))

	// Load balancers call these by any name, and they tell nothing of the data.
	all := http.NewServeMux()
	all.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "ok", http.StatusOK) })
	all.HandleFunc("GET /readyz", s.ready)
	all.Handle("/", s.guarded(site))
	return all
}

func (s *Server) ready(w http.ResponseWriter, r *http.Request) {
	if err := s.whyNotReady(r.Context()); err != nil {
		http.Error(w, "not ready: "+sqlerr.From(err).Message, http.StatusServiceUnavailable)
		return
	}
	http.Error(w, "ok", http.StatusOK)
}

func (s *Server) whyNotReady(ctx context.Context) error {
	if err := s.refuseIfDraining(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, lookTime)
	defer cancel()
	return s.host.Ready(ctx)
}

func (s *Server) refuseIfDraining() error {
	select {
	case <-s.draining:
		return sqlerr.New(sqlerr.ShuttingDown, "the server is shutting down")
	default:
		return nil
	}
}
