package catalog

import (
	"slices"

	"github.com/warehouse/warehouse/internal/password"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// AccountName is a user, and a pattern with % and _ for the addresses that it connects from.
type AccountName struct {
	User string `json:"user"`
	Host string `json:"host"`
}

// Root names the account that always exists, and may do everything.
func Root() AccountName { return AccountName{"root", "%"} }

func (n AccountName) String() string { return QuoteText(n.User) + "@" + QuoteText(n.Host) }

// Is reports whether two names are of the same account.
func (n AccountName) Is(other AccountName) bool {
	return SameName(n.User, other.User) && SameName(n.Host, other.Host)
}

// An Account is someone who may connect to the server. Where rights are asked for, nil stands for
// the engine itself, which has them all.
type Account struct {
	AccountName
	Password password.Verifier `json:"password"`
	Locked   bool              `json:"locked,omitempty"`
	Grants   []Grant           `json:"grants,omitempty"`
	Limits   Limits            `json:"limits"`
}

// Limits bound what an account uses. Zero sets no bound.
type Limits struct {
	Memory       int64    `json:"memory,omitempty"` // bytes, for each statement
	Milliseconds int64    `json:"milliseconds,omitempty"`
	Connections  int64    `json:"connections,omitempty"`
	Priority     Priority `json:"priority,omitempty"`
}

// Priority orders the statements that wait to run.
type Priority int8

// The priorities.
const (
	LowPriority Priority = iota - 1
	NormalPriority
	HighPriority
)

func (p Priority) String() string { return [...]string{"LOW", "NORMAL", "HIGH"}[p-LowPriority] }

// PriorityNamed returns the priority of a name, and whether there is one.
func PriorityNamed(name string) (Priority, bool) {
	for p := LowPriority; p <= HighPriority; p++ {
		if SameName(p.String(), name) {
			return p, true
		}
	}
	return NormalPriority, false
}

// On returns the account's privileges on an object.
func (a *Account) On(o Object) (held Privileges) {
	if a == nil {
		return AllPrivileges
	}
	for _, g := range a.Grants {
		if g.Holds(o) {
			held |= g.Privileges
		}
	}
	return held
}

// Has reports whether the account has some privileges on everything.
func (a *Account) Has(p Privileges) bool { return a.On(Object{})&p == p }

// Sees reports whether the account may know that an object exists: it has a privilege on that or
// on a part of it. Anyone sees the system's views, which show each only what it may know.
func (a *Account) Sees(o Object) bool {
	return a.On(o)&o.Grantable() != 0 || IsSystemDatabase(o.Database) ||
		slices.ContainsFunc(a.Grants, func(g Grant) bool { return o.Holds(g.Object) })
}

// Require returns an error unless the account has all of some privileges on an object.
func (a *Account) Require(p Privileges, o Object) error {
	switch lacking := p &^ a.On(o); {
	case lacking == 0:
		return nil
	case o.Database == "":
		return sqlerr.New(sqlerr.PrivilegeNeeded, "access denied: user %s needs the %s privilege", a.AccountName, lacking)
	case o.Table == "":
		return sqlerr.New(sqlerr.DatabaseAccessDenied, "access denied: user %s needs %s on database '%s'", a.AccountName, lacking, o.Database)
	default:
		return sqlerr.New(sqlerr.TableAccessDenied, "%s command denied to user %s for table '%s.%s'", lacking, a.AccountName, o.Database, o.Table)
	}
}

// Granted returns the privileges that were granted on just that object.
func (a *Account) Granted(o Object) Privileges {
	for _, g := range a.Grants {
		if g.Holds(o) && o.Holds(g.Object) {
			return g.Privileges
		}
	}
	return 0
}

// SetGranted replaces what Granted returns, leaving other copies of the account as they are.
func (a *Account) SetGranted(o Object, p Privileges) {
	a.Grants = slices.DeleteFunc(slices.Clone(a.Grants), func(g Grant) bool { return g.Holds(o) && o.Holds(g.Object) })
	if p != 0 {
		a.Grants = append(a.Grants, Grant{o, p})
	}
}

// SystemDatabases lists the databases that hold the system's views.
func SystemDatabases() []string { return []string{"information_schema", "sys"} }

// IsSystemDatabase reports whether a name is one of SystemDatabases.
func IsSystemDatabase(name string) bool { return slices.Contains(SystemDatabases(), Fold(name)) }
