package sqltext

import (
	"strings"

	"github.com/warehouse/warehouse/internal/catalog"
)

// DefineUsers is CREATE USER, ALTER USER or SET PASSWORD.
type DefineUsers struct {
	Create  bool
	Lenient bool // IF [NOT] EXISTS
	Users   []User
	Limits  []Setting
	Locked  *bool
}

// A User is an account, and perhaps how it is to be identified. An empty name is the session's.
type User struct {
	catalog.AccountName
	Method         string
	Password, Hash *string
}

// DropUsers is DROP USER.
type DropUsers struct {
	IfExists bool
	Names    []catalog.AccountName
}

// Grant is GRANT or REVOKE.
type Grant struct {
	Revoke     bool
	Privileges catalog.Privileges
	All        bool // besides Privileges, all that the object has
	// On is nil in REVOKE ALL, GRANT OPTION FROM …. Relative says that it is in the current database.
	On       *catalog.Object
	Relative bool
	Names    []catalog.AccountName
}

func (*DefineUsers) command() {}
func (*DropUsers) command()   {}
func (*Grant) command()       {}

func (c *cursor) accountCommand() Command {
	switch {
	case c.accept("CREATE", "USER"):
		return c.defineUsers(&DefineUsers{Create: true, Lenient: c.accept("IF", "NOT", "EXISTS")})
	case c.accept("ALTER", "USER"):
		return c.defineUsers(&DefineUsers{Lenient: c.accept("IF", "EXISTS")})
	case c.accept("DROP", "USER"):
		return &DropUsers{IfExists: c.accept("IF", "EXISTS"), Names: commaList(c, c.account)}
	case c.accept("SET", "PASSWORD"):
		return c.setPassword()
	case c.accept("GRANT"):
		return c.grant(&Grant{}, "TO")
	case c.accept("REVOKE"):
		return c.grant(&Grant{Revoke: true}, "FROM")
	}
	return nil
}

func (c *cursor) account() catalog.AccountName {
	if c.accept("CURRENT_USER") || hasKeys(c.rest, "USER", "(") && c.accept("USER") {
		c.accept("(")
		return catalog.AccountName{}
	}
	start := c.peek()
	account := catalog.AccountName{User: c.text(), Host: "%"}
	if c.peek().kind == variable {
		host := lexer{text: strings.TrimPrefix(c.next().text, "@")}
		if account.Host = host.text; host.at(0) == '`' {
			account.Host = host.next().text
		}
	}
	if account.User == "" || account.Host == "" {
		c.stop(syntaxError(int(start.pos), "the name of a user or host cannot be empty"))
	}
	return account
}

func (c *cursor) defineUsers(d *DefineUsers) Command {
	d.Users = commaList(c, c.user)
	if c.accept("WITH") {
		for ok := true; ok; ok = !c.atEnd() && c.peek().key != "ACCOUNT" {
			limit := Setting{Name: strings.ToLower(c.name())}
			c.accept("=")
			limit.Value = c.value()
			d.Limits = append(d.Limits, limit)
			c.accept(",")
		}
	}
	if c.accept("ACCOUNT") {
		if d.Locked = new(c.accept("LOCK")); !*d.Locked {
			c.expect("UNLOCK")
		}
	}
	return d
}

func (c *cursor) user() User {
	user := User{AccountName: c.account()}
	if !c.accept("IDENTIFIED") {
		return user
	}
	if c.accept("WITH") || c.accept("VIA") {
		user.Method = strings.ToLower(c.text())
	}
	switch {
	case c.accept("BY") && !c.accept("PASSWORD"):
		user.Password = new(c.string())
	case hasKeys(c.rest, "USING", "PASSWORD") && c.accept("USING"):
		user.Password = c.password()
	default:
		_ = c.accept("AS") || c.accept("USING")
		user.Hash = new(c.string())
	}
	return user
}

func (c *cursor) setPassword() Command {
	var user User
	if c.accept("FOR") {
		user.AccountName = c.account()
	}
	c.expect("=")
	user.Password = c.password()
	return &DefineUsers{Users: []User{user}}
}

// password reads 'text' or PASSWORD('text').
func (c *cursor) password() *string {
	var text string
	if c.accept("PASSWORD") {
		c.list(func(c *cursor) { text = c.string() })
		return &text
	}
	return new(c.string())
}

func (c *cursor) grant(g *Grant, preposition string) Command {
	for ok := true; ok; ok = c.accept(",") {
		c.privilege(g)
	}
	if !g.Revoke || !g.All || c.peek().key == "ON" {
		c.expect("ON")
		c.accept("TABLE")
		g.On, g.Relative = c.object()
	}
	c.expect(preposition)
	if g.Names = commaList(c, c.account); !g.Revoke && c.accept("WITH", "GRANT", "OPTION") {
		g.Privileges |= catalog.MayGrant
	}
	return g
}

func (c *cursor) privilege(g *Grant) {
	start := c.peek()
	var words []string
	for c.peek().kind == word && c.peek().key != "ON" && c.peek().key != "FROM" {
		words = append(words, c.next().key)
	}
	switch name := strings.Join(words, " "); {
	case c.peek().kind == parens:
		c.stop(unsupportedError(int(start.pos), "a privilege on columns"))
	case name == "ALL" || name == "ALL PRIVILEGES":
		g.All = true
	case name != "USAGE" && catalog.PrivilegeNamed(name) == 0:
		c.stop(syntaxError(int(start.pos), "'%s' is not one of the privileges: %s", name, catalog.AllPrivileges))
	default:
		g.Privileges |= catalog.PrivilegeNamed(name)
	}
}

func (c *cursor) object() (_ *catalog.Object, relative bool) {
	switch {
	case c.accept("*", ".", "*"):
		return &catalog.Object{}, false
	case c.accept("*"):
		return &catalog.Object{}, true
	}
	first := c.name()
	switch {
	case c.accept(".", "*"):
		return &catalog.Object{Database: first}, false
	case c.accept("."):
		return &catalog.Object{Database: first, Table: c.name()}, false
	}
	return &catalog.Object{Table: first}, true
}
