package session

import (
	"bytes"
	"cmp"
	"context"
	"crypto/subtle"
	"math"
	"net/netip"
	"strings"
	"time"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/password"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// This file finds a client's account, and checks its password.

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
