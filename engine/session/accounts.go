package session

import (
	"cmp"
	"context"
	"math"
	"net/netip"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/password"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// This file holds the statements about users and their privileges.

func (st *statement) manage(command sqltext.Command) error {
	switch c := command.(type) {
	case *sqltext.DefineUsers:
		return st.defineUsers(c)
	case *sqltext.DropUsers:
		return st.dropUsers(c)
	}
	return st.grant(command.(*sqltext.Grant))
}

// named fills in the empty name, which is the session's.
func (st *statement) named(name catalog.AccountName) catalog.AccountName {
	return cmp.Or(name, st.user())
}

func noSuchUser(name catalog.AccountName) error {
	return sqlerr.New(sqlerr.UserOperation, "user %s does not exist", name)
}

func keepRoot(name catalog.AccountName, verb string) error {
	if name.Is(catalog.Root()) {
		return sqlerr.New(sqlerr.UserOperation, "user %s cannot %s", name, verb)
	}
	return nil
}

// mayManage keeps whoever manages users from taking over an account with more rights than its own.
func (st *statement) mayManage(a *catalog.Account) error {
	err := st.account.Require(catalog.MayManageUsers, catalog.Object{})
	for i := 0; a != nil && i < len(a.Grants) && !st.account.Has(catalog.MayAdminister); i++ {
		err = cmp.Or(err, st.account.Require(a.Grants[i].Privileges, a.Grants[i].Object))
	}
	return err
}

func (st *statement) defineUsers(c *sqltext.DefineUsers) error {
	verifiers := make([]*password.Verifier, len(c.Users))
	for i, u := range c.Users {
		name := st.named(u.AccountName)
		var err error
		if isOwnPassword := !c.Create && name.Is(st.user()) && c.Locked == nil; !isOwnPassword {
			err = st.mayManage(st.catalog.Account(name))
		}
		if c.Limits != nil && (!c.Create || name.Is(st.user())) {
			err = cmp.Or(err, st.account.Require(catalog.MayAdminister, catalog.Object{}))
		}
		if err == nil {
			verifiers[i], err = verifierOf(u, c.Create)
		}
		if err != nil {
			return err
		}
	}
	return st.edit(func(d *dictionary.Draft) (err error) {
		for i := 0; i < len(c.Users) && err == nil; i++ {
			err = st.defineUser(d, c, c.Users[i], verifiers[i])
		}
		return err
	})
}

// verifierOf returns nil if the password is to stay as it is.
func verifierOf(u sqltext.User, required bool) (_ *password.Verifier, err error) {
	var v password.Verifier
	switch {
	case u.Password != nil:
		v, err = password.New(*u.Password, u.Method)
	case u.Hash != nil:
		v, err = password.ParseNative(*u.Hash)
	case required:
		err = sqlerr.New(sqlerr.BadPassword, "user %s needs a password", u.AccountName).WithHint("Add IDENTIFIED BY 'password'.")
	default:
		return nil, nil
	}
	return &v, err
}

func (st *statement) defineUser(d *dictionary.Draft, c *sqltext.DefineUsers, u sqltext.User, verifier *password.Verifier) error {
	const longestUser, longestHost = 80, 255
	a := catalog.Account{AccountName: st.named(u.AccountName)}
	switch old := d.Account(a.AccountName); {
	case c.Create == (old != nil) && c.Lenient:
		return nil
	case c.Create && old != nil:
		return sqlerr.New(sqlerr.UserOperation, "user %s already exists", a.AccountName)
	case old != nil:
		a = *old
	case !c.Create:
		return noSuchUser(a.AccountName)
	case strings.Contains(a.Host, "/") && !isNetwork(a.Host):
		return sqlerr.New(sqlerr.BadArgument, "a network is written as an address and a number of bits, such as 10.0.0.0/8")
	case len(a.User) > longestUser || len(a.Host) > longestHost || !utf8.ValidString(a.User+a.Host) || strings.ContainsFunc(a.User+a.Host, unicode.IsControl):
		return sqlerr.New(sqlerr.NameTooLong, "a user's name is at most %d bytes of printable text, and its host %d", longestUser, longestHost)
	}
	if verifier != nil {
		a.Password = *verifier
	}
	if c.Locked != nil {
		a.Locked = *c.Locked
	}
	for _, limit := range c.Limits {
		if err := setLimit(&a.Limits, limit); err != nil {
			return err
		}
	}
	if d.PutAccount(&a); u.Password != nil {
		st.host.NotePassword(&a, *u.Password)
	}
	return nil
}

func isNetwork(host string) bool {
	_, err := netip.ParsePrefix(host)
	return err == nil
}

func setLimit(limits *catalog.Limits, s sqltext.Setting) error {
	numbers := map[string]*int64{"query_memory": &limits.Memory, "max_execution_time": &limits.Milliseconds, "max_user_connections": &limits.Connections}
	var ok bool
	switch place := numbers[s.Name]; {
	case s.Name == "priority":
		limits.Priority, ok = catalog.PriorityNamed(s.Value)
	case place == nil:
		return sqlerr.New(sqlerr.BadArgument, "'%s' is not one of the limits: query_memory, max_execution_time, max_user_connections, priority", s.Name)
	default:
		read := systemVariables()[s.Name].read
		if read == nil {
			read = readCount(math.MaxInt32)
		}
		var value *expr.Expr
		value, ok = read(s.Value)
		*place = int64(value.Value.Int.Lo)
	}
	if !ok {
		return sqlerr.New(sqlerr.BadVariableValue, "the limit '%s' cannot be %s", s.Name, types.Quote([]byte(s.Value)))
	}
	return nil
}

func (st *statement) dropUsers(c *sqltext.DropUsers) error {
	err := st.edit(func(d *dictionary.Draft) error {
		for _, name := range c.Names {
			a := d.Account(st.named(name))
			switch err := cmp.Or(st.mayManage(a), keepRoot(st.named(name), "be dropped")); {
			case err != nil:
				return err
			case a != nil:
				d.DropAccount(a)
			case !c.IfExists:
				return noSuchUser(name)
			}
		}
		return nil
	})
	for _, s := range st.host.allSessions() {
		if err == nil && slices.ContainsFunc(c.Names, s.user().Is) {
			s.disconnect()
		}
	}
	return err
}

func (st *statement) grant(g *sqltext.Grant) error {
	on := *cmp.Or(g.On, &catalog.Object{})
	if g.Relative {
		if on.Database = st.database; on.Database == "" {
			return sqlerr.New(sqlerr.NoDatabase, "no database is selected")
		}
	}
	privileges := g.Privileges
	if g.All {
		privileges |= on.Grantable() &^ catalog.MayGrant
	}
	if wrong := privileges &^ on.Grantable(); wrong != 0 {
		return sqlerr.New(sqlerr.BadGrant, "%s cannot be granted on %s", wrong, on).WithHint("Grant it on *.*.")
	}
	if err := st.account.Require(privileges|catalog.MayGrant, on); err != nil {
		return err
	}
	return st.edit(func(d *dictionary.Draft) error {
		for _, name := range g.Names {
			old := d.Account(st.named(name))
			if old == nil {
				return noSuchUser(name)
			}
			a := *old
			switch had := a.Granted(on); {
			case !g.Revoke:
				a.SetGranted(on, had|privileges)
			case a.Is(catalog.Root()):
				return keepRoot(a.AccountName, "lose privileges")
			case g.On == nil:
				a.Grants = nil
			case had == 0 || !g.All && a.On(on)&^had&privileges != 0:
				// To succeed would leave the administrator thinking that the user had lost it.
				return sqlerr.New(sqlerr.NoSuchGrant, "user %s has no such grant on %s itself", a.AccountName, on).WithHint("See SHOW GRANTS FOR %s.", a.AccountName)
			default:
				a.SetGranted(on, had&^privileges)
			}
			d.PutAccount(&a)
		}
		return nil
	})
}

// shownAccount returns an account whose grants the session may read.
func (st *statement) shownAccount(name catalog.AccountName) (*catalog.Account, error) {
	if name = st.named(name); !name.Is(st.user()) && !st.account.Has(catalog.MayManageUsers) {
		return nil, st.account.Require(catalog.MayManageUsers, catalog.Object{})
	}
	if a := st.catalog.Account(name); a != nil {
		return a, nil
	}
	return nil, noSuchUser(name)
}

func (st *statement) visibleAccounts() []*catalog.Account {
	return slices.DeleteFunc(st.host.Dictionary.Current().Accounts(), func(a *catalog.Account) bool {
		return !a.Is(st.user()) && !st.account.Has(catalog.MayManageUsers)
	})
}

func listUsers(st *statement, l *listing) error {
	for _, a := range st.visibleAccounts() {
		methods := slices.DeleteFunc([]string{password.SHA2, password.Native}, func(method string) bool { return !a.Password.Takes(method) })
		l.add(text(a.User), text(a.Host), text(strings.Join(methods, ",")), yesNo(a.Locked),
			number(a.Limits.Memory), number(a.Limits.Milliseconds), number(a.Limits.Connections), text(a.Limits.Priority.String()))
	}
	return nil
}

// InitializeRoot gives root a password unless it has one, and reports whether it did.
func (h *Host) InitializeRoot(ctx context.Context, text string) (bool, error) {
	if v := h.Dictionary.Current().Account(catalog.Root()).Password; v.Takes(password.Native) || v.Takes(password.SHA2) {
		return false, nil
	}
	s := h.Connect()
	defer s.Close()
	_, err := s.perform(ctx, "", func(st *statement) (*Result, error) {
		return &Result{}, st.defineUsers(&sqltext.DefineUsers{Users: []sqltext.User{{Password: &text}}})
	})
	return err == nil, err
}
