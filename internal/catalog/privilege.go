package catalog

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Privileges is a set of privileges. The bits are stored: add, never change.
type Privileges uint32

// The privileges, in the order of privilegeNames.
const (
	MaySelect Privileges = 1 << iota
	MayInsert
	MayUpdate
	MayDelete
	MayCreate
	MayDrop
	MayReference
	MayIndex
	MayAlter
	MayCreateView
	MayShowView
	MayGrant
	MayCreateTemporaries
	MayLockTables
	MayUseFiles
	MaySeeProcesses
	MayManageUsers
	MayAdminister

	// What can be granted on a table, on a database and on everything.
	TablePrivileges    = MayCreateTemporaries - 1
	DatabasePrivileges = MayUseFiles - 1
	AllPrivileges      = MayAdminister<<1 - 1
)

const privilegeNames = "SELECT,INSERT,UPDATE,DELETE,CREATE,DROP,REFERENCES,INDEX,ALTER,CREATE VIEW,SHOW VIEW,GRANT OPTION," +
	"CREATE TEMPORARY TABLES,LOCK TABLES,FILE,PROCESS,CREATE USER,SUPER"

// PrivilegeNamed returns the privilege with a name in upper case, or none.
func PrivilegeNamed(name string) Privileges {
	if i := slices.Index(strings.Split(privilegeNames, ","), name); i >= 0 {
		return 1 << i
	}
	return 0
}

// Names lists the privileges of the set.
func (p Privileges) Names() (names []string) {
	for i, name := range strings.Split(privilegeNames, ",") {
		if p&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

func (p Privileges) String() string { return strings.Join(p.Names(), ", ") }

// An Object is what privileges apply to: a table or view, a whole database if Table is empty, or
// everything if Database is too. It need not exist.
type Object struct {
	Database string `json:"database,omitempty"`
	Table    string `json:"table,omitempty"`
}

// Holds reports whether other is o or a part of it.
func (o Object) Holds(other Object) bool {
	return o.Database == "" || SameName(o.Database, other.Database) && (o.Table == "" || SameName(o.Table, other.Table))
}

// Grantable returns the privileges that have a meaning for o.
func (o Object) Grantable() Privileges {
	switch {
	case o.Database == "":
		return AllPrivileges
	case o.Table == "":
		return DatabasePrivileges
	}
	return TablePrivileges
}

func (o Object) String() string {
	spell := func(name string) string {
		if name == "" {
			return "*"
		}
		return QuoteName(name)
	}
	return spell(o.Database) + "." + spell(o.Table)
}

// A Grant is some privileges on an object.
type Grant struct {
	Object
	Privileges Privileges `json:"privileges"`
}

// SQL returns the statement that gives the grant to an account.
func (g Grant) SQL(to AccountName) string {
	list := cmp.Or((g.Privileges &^ MayGrant).String(), "USAGE")
	if g.Privileges|MayGrant == g.Grantable() {
		list = "ALL PRIVILEGES"
	}
	sql := fmt.Sprintf("GRANT %s ON %s TO %s", list, g.Object, to)
	if g.Privileges&MayGrant != 0 {
		sql += " WITH GRANT OPTION"
	}
	return sql
}
