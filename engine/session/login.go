package session

import (
	"bytes"
	"cmp"
	"context"
	"crypto/subtle"
	"io"
	"math"
	"net/netip"
	"strings"
	"time"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/password"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// Client is the far end of a session that came over the network.
type Client struct {
	Account catalog.AccountName
	Address string
	// Upload asks the client for one of its files. Each is read to its end before the next is asked for.
	Upload func(name string) io.Reader
	// TakesReports says that the client can read rows in reply to its files, where most expect only a count.
	TakesReports bool
	// Watching marks a session in which the console reads views on a user's behalf, over and over. It
	// stays out of the history and the list of processes, and does not count among the user's connections.
	Watching bool
	// WantsPlans keeps the operators of even the quickest statements in the history.
	WantsPlans bool
	// Hangup is called when the session is killed.
	Hangup func()
}

// Reserve returns an id for a session that may yet begin.
func (h *Host) Reserve() uint64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.nextSession()
}

// NodeName returns what sys.nodes calls this node, or "" once it has been dropped.
func (h *Host) NodeName() string {
	if n := h.Layout.Current().Node(h.ID); n != nil {
		return n.Name
	}
	return ""
}

// Login starts a session, with a reserved id, for a client that has proved who it is.
func (h *Host) Login(id uint64, client *Client) (*Session, error) {
	account := h.Dictionary.Current().Account(client.Account)
	if account == nil || account.Locked {
		return nil, sqlerr.New(sqlerr.AccountLocked, "access denied for user %s: the account is locked", client.Account)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	var others int64
	for _, s := range h.sessions {
		if s.client != nil && !s.client.Watching && s.user().Is(client.Account) {
			others++
		}
	}
	if limit := account.Limits.Connections; limit > 0 && others >= limit && !client.Watching {
		return nil, sqlerr.New(sqlerr.UserConnections, "user %s already has its limit of %d connections", client.Account, limit)
	}
	return h.newSession(id, client, account), nil
}

// AccountFor returns the account of a user who connects from an address, or nil. Of those whose
// hosts match, it takes the narrowest.
func (h *Host) AccountFor(user string, from netip.Addr) (best *catalog.Account) {
	// The account may have been made on another node. One that is cut off lets the client in, to say so.
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = h.Coordinator.Poll(ctx)
	for _, a := range h.Dictionary.Current().AccountsOf(user) {
		if hostMatches(a.Host, from.Unmap()) && (best == nil || narrowness(a.Host) > narrowness(best.Host)) {
			best = a
		}
	}
	return best
}

// Authenticate returns the account of a user who has sent the password itself. It takes as long
// for an unknown user as for a known one.
func (h *Host) Authenticate(user, text string, from netip.Addr) (*catalog.Account, error) {
	a := cmp.Or(h.AccountFor(user, from), &catalog.Account{})
	native, _ := password.New(text, password.Native) // What can be no password gives a verifier that takes none.
	if a.Password.Matches(text) || native.Native != nil && subtle.ConstantTimeCompare(native.Native, a.Password.Native) == 1 {
		return a, nil
	}
	return nil, sqlerr.New(sqlerr.AccessDenied, "access denied for user %.100s: the name or the password is wrong", catalog.QuoteText(user))
}

// narrowness is about how many bits of an address a host fixes.
func narrowness(host string) int {
	if network, err := netip.ParsePrefix(host); err == nil {
		return network.Bits()
	}
	if wild := strings.IndexAny(host, "%_"); wild >= 0 {
		return 8*strings.Count(host[:wild], ".") + 16*strings.Count(host[:wild], ":") + min(wild, 1)
	}
	return math.MaxInt
}

func hostMatches(pattern string, address netip.Addr) bool {
	if network, err := netip.ParsePrefix(pattern); err == nil {
		return network.Contains(address)
	}
	return catalog.SameName(pattern, "localhost") && address.IsLoopback() || isLike(address.String(), pattern)
}

// isLike is LIKE in any case.
func isLike(s, pattern string) bool {
	matches, err := expr.Call("like", expr.String(catalog.Fold(s)), expr.String(catalog.Fold(pattern)))
	return err == nil && matches.IsTrue()
}

// A knownPassword is what checks a password quickly, for as long as its verifier has that key.
type knownPassword struct{ key, digest []byte }

// Digest returns password.Digest of an account's password, if that has been seen since the start.
func (h *Host) Digest(a *catalog.Account) []byte {
	h.mu.Lock()
	defer h.mu.Unlock()
	if known := h.passwords[a.AccountName]; bytes.Equal(known.key, a.Password.Key) {
		return known.digest
	}
	return nil
}

// NotePassword makes Digest know a password, which the caller has checked.
func (h *Host) NotePassword(a *catalog.Account, text string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.passwords[a.AccountName] = knownPassword{a.Password.Key, password.Digest(text)}
}

// user names the session's account. Whoever has opened the folder is root.
func (s *Session) user() catalog.AccountName {
	if s.client == nil {
		return catalog.Root()
	}
	return s.client.Account
}

// refreshAccount makes GRANT and REVOKE count from a session's next statement.
func (s *Session) refreshAccount() error {
	if s.client == nil {
		return nil
	}
	account := s.host.Dictionary.Current().Account(s.client.Account)
	if account == nil {
		return sqlerr.New(sqlerr.AccessDenied, "access denied: user %s has been dropped", s.client.Account)
	}
	s.account = account
	return nil
}

// watches reports whether a session may see what another does.
func (s *Session) watches(other *Session) bool {
	return !other.isWatching() && s.watchesUser(other.user())
}

func (s *Session) isWatching() bool { return s.client != nil && s.client.Watching }

// Administers reports whether the session's account had SUPER at its last statement.
func (s *Session) Administers() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.account.Has(catalog.MayAdminister)
}

func (s *Session) watchesUser(user catalog.AccountName) bool {
	return s.account.Has(catalog.MaySeeProcesses) || s.user().Is(user)
}

// disconnect does not wait for the session's statement, which may be the caller's.
func (s *Session) disconnect() {
	if s.client != nil {
		s.client.Hangup()
	}
	go s.Close()
}
