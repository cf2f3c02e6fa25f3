package sqltext

import (
	"slices"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
)

// Show is SHOW or DESCRIBE.
type Show struct {
	What         string // such as "TABLE STATUS"; see showForms
	Full, Global bool
	// Name is of a table if the form takes one. Otherwise it has at most a Qualifier.
	Name    sqlparser.TableName
	Account catalog.AccountName // empty for the session's
	Like    *string
	Filter  *sqlparser.Select // holds any WHERE and LIMIT
}

func (*Show) command() {}

// showForms lists what can be shown. A form's first spelling is its What.
const showForms = `DATABASES|SCHEMAS,TABLES,TABLE STATUS,COLUMNS|FIELDS,INDEX|INDEXES|KEYS,CREATE TABLE,CREATE VIEW,` +
	`CREATE DATABASE|CREATE SCHEMA,VARIABLES,STATUS,WARNINGS,ERRORS,COLLATION,CHARSET|CHARACTER SET,GRANTS,PROCESSLIST,` +
	`ENGINES|STORAGE ENGINES,PLUGINS,TRIGGERS,EVENTS,ROUTINE STATUS|FUNCTION STATUS|PROCEDURE STATUS|PACKAGE STATUS|PACKAGE BODY STATUS`

func (c *cursor) show() Command {
	s := &Show{Full: c.accept("FULL"), Global: c.accept("GLOBAL")}
	_ = c.accept("SESSION") || c.accept("LOCAL")
	for form := range strings.SplitSeq(showForms, ",") {
		spellings := strings.Split(form, "|")
		if s.What == "" && slices.ContainsFunc(spellings, func(words string) bool { return c.accept(strings.Fields(words)...) }) {
			s.What = spellings[0]
		}
	}
	from := func() bool { return c.accept("FROM") || c.accept("IN") }
	switch s.What {
	case "":
		c.stop(unsupportedError(int(c.peek().pos), "this form of SHOW"))
	case "COLUMNS", "INDEX":
		if !from() {
			c.expected("FROM")
		}
		s.Name = c.tableName()
	case "CREATE TABLE", "CREATE VIEW":
		s.Name = c.tableName()
	case "CREATE DATABASE":
		c.accept("IF", "NOT", "EXISTS")
		s.Name.Qualifier = sqlparser.NewIdentifierCS(c.name())
	case "GRANTS":
		if c.accept("FOR"); !c.atEnd() {
			s.Account = c.account()
		}
	}
	if from() {
		s.Name.Qualifier = sqlparser.NewIdentifierCS(c.name())
	}
	switch at := c.peek(); {
	case c.accept("LIKE"):
		s.Like = new(c.string())
	case at.key == "WHERE" || at.key == "LIMIT":
		s.Filter, _ = c.delegate(at.keyword("SELECT"), at.symbol("*"), at.keyword("FROM"), at.named("shown")).(*sqlparser.Select)
	}
	return s
}

// describe parses DESCRIBE table [pattern]. It returns nil if what follows is a statement to explain.
func (c *cursor) describe() Command {
	if !c.peek().isName() || len(c.rest) > 4 || c.peek().key == "ANALYZE" || c.peek().key == "DELETE" && len(c.rest) > 1 {
		return nil
	}
	s := &Show{What: "COLUMNS", Name: c.tableName()}
	if !c.atEnd() {
		s.Like = new(c.text())
	}
	return s
}
