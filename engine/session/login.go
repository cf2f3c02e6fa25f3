package session

import (
	"io"

	"github.com/warehouse/warehouse/internal/catalog"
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

// Administers reports whether the session's account had SUPER at its last statement.
func (s *Session) Administers() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.account.Has(catalog.MayAdminister)
}
