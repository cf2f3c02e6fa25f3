package sqltext

import (
	"cmp"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"
)

// A Command is a statement that this package parses without Vitess.
type Command interface{ command() }

// CreateNodegroup is CREATE NODEGROUP name ON VPROCS (0 TO 3, 7).
type CreateNodegroup struct {
	Name   string
	Vprocs []Range
}

// A Range includes both of its ends.
type Range struct{ First, Last int }

// DropNodegroup is DROP NODEGROUP [IF EXISTS] name.
type DropNodegroup struct {
	Name     string
	IfExists bool
}

// AlterPlacement is ALTER TABLE name followed by placement clauses.
type AlterPlacement struct {
	Table     sqlparser.TableName
	Placement Placement
}

// AlterWarehouse is ALTER WAREHOUSE with one of SET …, DROP NODE 'name' and WAIT.
type AlterWarehouse struct {
	Settings []Setting
	DropNode string
	Wait     bool
}

// A Setting is name = value, with the name in lower case.
type Setting struct{ Name, Value string }

// Backup is BACKUP TO 'directory' [FULL].
type Backup struct {
	Directory string
	Full      bool
}

// Restore is RESTORE FROM 'directory'.
type Restore struct{ Directory string }

// CheckTable is CHECK or REPAIR, and then TABLE name, … or WAREHOUSE, which has no tables.
type CheckTable struct {
	Tables []sqlparser.TableName
	Repair bool
}

func (*CreateNodegroup) command() {}
func (*DropNodegroup) command()   {}
func (*AlterPlacement) command()  {}
func (*AlterWarehouse) command()  {}
func (*Backup) command()          {}
func (*Restore) command()         {}
func (*CheckTable) command()      {}

// command parses one of our own statements. It returns nil for any other, and
// fails for those that Vitess would misread or that neither parser knows.
func (c *cursor) command() Command {
	switch {
	case c.accept("CREATE", "NODEGROUP"):
		return c.createNodegroup()
	case c.accept("DROP", "NODEGROUP"):
		ifExists := c.accept("IF", "EXISTS")
		return &DropNodegroup{Name: c.name(), IfExists: ifExists}
	case c.accept("ALTER", "WAREHOUSE"):
		return c.alterWarehouse()
	case c.accept("ALTER", "TABLE"):
		return c.alterPlacement()
	case c.accept("BACKUP"):
		c.expect("TO")
		return &Backup{Directory: c.string(), Full: c.accept("FULL")}
	case c.accept("RESTORE"):
		c.expect("FROM")
		return &Restore{Directory: c.string()}
	case c.accept("CHECK"):
		return c.check(false)
	case c.accept("REPAIR"):
		return c.check(true)
	case c.accept("SHOW"):
		return c.show()
	case c.accept("DESCRIBE"), c.accept("DESC"), c.accept("EXPLAIN"):
		return c.describe()
	case c.accept("LOAD", "DATA"):
		return c.loadData()
	case c.accept("LOAD", "FILES"):
		return c.loadFiles(false)
	case c.accept("LOAD", "LOCAL", "FILES"):
		return c.loadFiles(true)
	case c.accept("CREATE", "EXTERNAL", "TABLE"):
		return c.createExternal()
	}
	if command := cmp.Or(c.accountCommand(), c.preparedCommand()); command != nil {
		return command
	}
	for _, prefix := range []string{"LOAD", "OPTIMIZE", "DO", "CREATE PROCEDURE", "CREATE FUNCTION", "CREATE TRIGGER"} {
		if hasKeys(c.rest, strings.Fields(prefix)...) {
			c.stop(unsupportedError(int(c.peek().pos), prefix))
		}
	}
	return nil
}

func (c *cursor) createNodegroup() Command {
	create := &CreateNodegroup{Name: c.name()}
	c.expect("ON", "VPROCS")
	c.list(func(c *cursor) {
		start, first := c.peek(), c.integer()
		last := first
		if c.accept("TO") {
			last = c.integer()
		}
		if last < first {
			c.stop(syntaxError(int(start.pos), "the range %d TO %d is empty", first, last))
		}
		create.Vprocs = append(create.Vprocs, Range{first, last})
	})
	return create
}

// check passes over MySQL's options for how thorough to be, since every check is a whole one.
func (c *cursor) check(repair bool) Command {
	check := &CheckTable{Repair: repair}
	if c.accept("WAREHOUSE") {
		return check
	}
	if !c.accept("TABLE") && !c.accept("TABLES") {
		c.expected("TABLE or WAREHOUSE")
	}
	check.Tables = commaList(c, c.tableName)
	for c.accept("QUICK") || c.accept("FAST") || c.accept("MEDIUM") || c.accept("EXTENDED") || c.accept("CHANGED") || c.accept("FOR", "UPGRADE") {
		continue
	}
	return check
}

func (c *cursor) alterWarehouse() Command {
	alter := &AlterWarehouse{}
	switch {
	case c.accept("WAIT"):
		alter.Wait = true
	case c.accept("DROP", "NODE"):
		alter.DropNode = c.string()
	case c.accept("SET"):
		alter.Settings = commaList(c, c.setting)
	default:
		c.expected("SET, DROP NODE or WAIT")
	}
	return alter
}

func (c *cursor) setting() Setting {
	name := strings.ToLower(c.name())
	c.expect("=")
	return Setting{Name: name, Value: c.value()}
}

// alterPlacement leaves every other ALTER TABLE to Vitess.
func (c *cursor) alterPlacement() Command {
	alter := &AlterPlacement{Table: c.tableName()}
	if hasKeys(c.rest, "ORDER", "BY") && tokenAt(c.rest, 2).kind != parens || !c.placementClause(&alter.Placement) {
		return nil
	}
	for c.placementClause(&alter.Placement) {
		continue
	}
	return alter
}
