package console

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"io"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// Limits on logins. An open page keeps its login from being idle.
const (
	maxLogins     = 256
	maxUserLogins = 16
	idleTime      = 15 * time.Minute
	lifeTime      = 12 * time.Hour
)

// A login is one page's use of an account.
type login struct {
	key     tokenKey
	account catalog.AccountName
	began   time.Time
	idle    *time.Timer

	editor *session.Session
	id     uint64                             // the editor's
	script atomic.Pointer[context.CancelFunc] // stops what the editor runs; nil if nothing
}

// A tokenKey is a token's hash, so that the time of a lookup tells nothing of any token.
type tokenKey [sha256.Size]byte

func keyOf(token string) tokenKey { return sha256.Sum256([]byte(token)) }

type logins struct {
	mu      sync.Mutex
	byToken map[tokenKey]*login
}

// add makes room by ending the user's oldest login, whose page has likely been closed.
func (all *logins) add(l *login) error {
	all.mu.Lock()
	defer all.mu.Unlock()
	own := slices.DeleteFunc(slices.Collect(maps.Values(all.byToken)), func(other *login) bool { return !other.account.Is(l.account) })
	switch {
	case len(own) >= maxUserLogins:
		oldest := slices.MinFunc(own, func(a, b *login) int { return a.began.Compare(b.began) })
		delete(all.byToken, oldest.key)
		go oldest.close()
	case len(all.byToken) >= maxLogins:
		return sqlerr.New(sqlerr.TooManyConnections, "the console already has its limit of %d logins", maxLogins)
	case all.byToken == nil:
		all.byToken = map[tokenKey]*login{}
	}
	all.byToken[l.key], l.idle = l, time.AfterFunc(idleTime, func() { all.end(l.key) })
	return nil
}

func (all *logins) find(r *http.Request) (*login, error) {
	token, _ := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	all.mu.Lock()
	defer all.mu.Unlock()
	l := all.byToken[keyOf(token)]
	if l == nil || time.Since(l.began) > lifeTime {
		return nil, sqlerr.New(sqlerr.AccessDenied, "you are not logged in, or the login has ended")
	}
	l.idle.Reset(idleTime)
	return l, nil
}

// forget returns the login, if there still was one, for the caller to close.
func (all *logins) forget(key tokenKey) *login {
	all.mu.Lock()
	defer all.mu.Unlock()
	l := all.byToken[key]
	if l != nil {
		l.idle.Stop()
		delete(all.byToken, key)
	}
	return l
}

func (all *logins) end(key tokenKey) {
	if l := all.forget(key); l != nil {
		l.close()
	}
}

func (all *logins) endAll() {
	all.mu.Lock()
	keys := slices.Collect(maps.Keys(all.byToken))
	all.mu.Unlock()
	for _, key := range keys {
		all.end(key)
	}
}

func (l *login) close() {
	l.idle.Stop()
	l.editor.Close()
}

// loggedIn is answer for the requests that need a login.
func loggedIn[T any](s *Server, handle func(*login, *http.Request) (T, error)) http.Handler {
	return answer(func(r *http.Request) (reply T, err error) {
		l, err := s.logins.find(r)
		if err != nil {
			return reply, err
		}
		return handle(l, r)
	})
}

type credentials struct{ User, Password string }

func (s *Server) authenticate(r *http.Request, c credentials) (catalog.AccountName, error) {
	select {
	case s.checking <- struct{}{}:
		defer func() { <-s.checking }()
	case <-r.Context().Done():
		return catalog.AccountName{}, r.Context().Err()
	}
	from, _ := netip.ParseAddrPort(r.RemoteAddr) // No host matches what is no address.
	account, err := s.host.Authenticate(c.User, c.Password, from.Addr())
	if err != nil {
		// The name of no account may be a password that was typed in its place.
		known := cmp.Or(s.host.AccountFor(c.User, from.Addr()), &catalog.Account{})
		s.config.Log.Warn("console login refused", "client", r.RemoteAddr, "user", known.User)
		return catalog.AccountName{}, err
	}
	return account.AccountName, nil
}

type admission struct {
	Token string `json:"token"`
}

func (s *Server) logIn(r *http.Request) (admission, error) {
	c, err := read[credentials](r, maxForm)
	if err := cmp.Or(err, s.refuseIfDraining()); err != nil {
		return admission{}, err
	}
	token := rand.Text()
	l := &login{key: keyOf(token), began: time.Now()}
	if l.account, err = s.authenticate(r, c); err != nil {
		return admission{}, err
	}
	l.id = s.host.Reserve()
	l.editor, err = s.host.Login(l.id, &session.Client{
		Account: l.account, Address: r.RemoteAddr, WantsPlans: true,
		Upload: func(string) io.Reader { return noFile{} }, Hangup: func() { s.logins.forget(l.key) },
	})
	if err != nil {
		return admission{}, err
	}
	if err := s.logins.add(l); err != nil {
		l.editor.Close()
		return admission{}, err
	}
	return admission{token}, nil
}

type noFile struct{}

func (noFile) Read([]byte) (int, error) {
	return 0, sqlerr.New(sqlerr.NotSupported, "the console cannot send a LOCAL file").WithHint("Use 'warehouse load --connect'.")
}

func (s *Server) logOut(l *login, _ *http.Request) (nothing, error) {
	s.logins.end(l.key)
	return nothing{}, nil
}

// forAdministrators takes a login's token, or a name and password, which is what 'go tool pprof' can send.
func (s *Server) forAdministrators(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		err := s.requireAdministrator(r)
		if err == nil {
			next(w, r)
			return
		}
		if sqlerr.Has(err, sqlerr.AccessDenied) && !strings.HasPrefix(r.Header.Get("Authorization"), "Bearer ") {
			w.Header().Set("WWW-Authenticate", `Basic realm="warehouse", charset="UTF-8"`)
		}
		fail(w, err)
	}
}

func (s *Server) requireAdministrator(r *http.Request) (err error) {
	l := &login{}
	if user, password, ok := r.BasicAuth(); ok {
		l.account, err = s.authenticate(r, credentials{user, password})
	} else {
		l, err = s.logins.find(r)
	}
	if err != nil {
		return err
	}
	w, err := s.watch(r.Context(), l.account)
	if err != nil {
		return err
	}
	defer w.close()
	if !w.session.Administers() {
		return sqlerr.New(sqlerr.PrivilegeNeeded, "profiles need the SUPER privilege")
	}
	return nil
}
