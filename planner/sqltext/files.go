package sqltext

import (
	"slices"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
)

// LoadData is MySQL's LOAD DATA.
type LoadData struct {
	Local           bool
	Path            string
	Replace, Ignore bool
	Table           sqlparser.TableName
	Layout          TextLayout
	SkipLines       int
	// Fields says where each field goes: to a column, or to a variable that only Set can read.
	Fields []LoadField
	Set    sqlparser.UpdateExprs // in which such a variable is a column
}

// A LoadField is a column, or a variable with its @.
type LoadField struct {
	Name       string
	IsVariable bool
}

// TextLayout is what MySQL's CHARACTER SET, FIELDS and LINES clauses say.
type TextLayout struct {
	Charset, Delimiter, Quote, Escape, Newline string
	QuoteAll                                   bool // ENCLOSED BY without OPTIONALLY
	Given                                      bool // the statement has FIELDS or LINES
}

// LoadFiles is LOAD [LOCAL] FILES ('path', …) INTO TABLE name [WITH option = value, …].
type LoadFiles struct {
	Local   bool
	Paths   []string
	Table   sqlparser.TableName
	Options []Setting
}

// CreateExternal is CREATE EXTERNAL TABLE.
type CreateExternal struct {
	Name        sqlparser.TableName
	IfNotExists bool
	Columns     string // the definitions, spelled for the default mode; empty if they are to be detected
	Location    string
	Options     []Setting
}

// Outfile is the INTO OUTFILE clause of a query.
type Outfile struct {
	Path    string
	Layout  TextLayout
	Options []Setting
}

func (*LoadData) command()       {}
func (*LoadFiles) command()      {}
func (*CreateExternal) command() {}

func (c *cursor) loadData() Command {
	_ = c.accept("LOW_PRIORITY") || c.accept("CONCURRENT")
	load := &LoadData{Local: c.accept("LOCAL")}
	c.expect("INFILE")
	load.Path, load.Replace, load.Ignore = c.string(), c.accept("REPLACE"), c.accept("IGNORE")
	c.expect("INTO", "TABLE")
	if load.Table, load.Layout = c.tableName(), c.textLayout(); c.accept("IGNORE") {
		if load.SkipLines = c.integer(); !c.accept("ROWS") {
			c.expect("LINES")
		}
	}
	if c.peek().kind == parens {
		c.list(func(c *cursor) {
			if c.peek().kind == variable {
				load.Fields = append(load.Fields, LoadField{Name: c.next().text, IsVariable: true})
			} else {
				load.Fields = append(load.Fields, LoadField{Name: c.name()})
			}
		})
	}
	if at := c.peek(); at.key == "SET" {
		load.nameVariables(c.rest)
		if update, ok := c.delegate(at.keyword("UPDATE"), at.named("loaded")).(*sqlparser.Update); ok {
			if load.Set = update.Exprs; update.Where != nil || update.Limit != nil || update.OrderBy != nil {
				c.stop(syntaxError(int(at.pos), "nothing follows the assignments of LOAD DATA"))
			}
		}
	}
	return load
}

// nameVariables makes names of the variables that hold fields.
func (l *LoadData) nameVariables(tokens []token) {
	for i, t := range tokens {
		if t.group != nil {
			l.nameVariables(t.group.tokens)
		} else if t.kind == variable && slices.ContainsFunc(l.Fields, func(f LoadField) bool { return catalog.SameName(f.Name, t.text) }) {
			tokens[i] = t.named(t.text)
		}
	}
}

func (c *cursor) textLayout() TextLayout {
	layout := TextLayout{Delimiter: "\t", Escape: `\`, Newline: "\n"}
	if c.accept("CHARACTER", "SET") || c.accept("CHARSET") {
		layout.Charset = strings.ToLower(c.text())
	}
	for more := c.accept("FIELDS") || c.accept("COLUMNS"); more; layout.Given = true {
		switch optionally := c.accept("OPTIONALLY"); {
		case c.accept("ENCLOSED", "BY"):
			layout.Quote, layout.QuoteAll = c.bytes(), !optionally
		case c.accept("TERMINATED", "BY"):
			layout.Delimiter = c.bytes()
		case c.accept("ESCAPED", "BY"):
			layout.Escape = c.bytes()
		default:
			more = false
		}
	}
	if at := c.peek(); c.accept("LINES") {
		if layout.Given = true; c.accept("STARTING", "BY") && c.bytes() != "" {
			c.stop(unsupportedError(int(at.pos), "LINES STARTING BY"))
		}
		if c.accept("TERMINATED", "BY") {
			layout.Newline = c.bytes()
		}
	}
	return layout
}

func (c *cursor) loadFiles(local bool) Command {
	load := &LoadFiles{Local: local}
	c.list(func(c *cursor) { load.Paths = append(load.Paths, c.bytes()) })
	c.expect("INTO", "TABLE")
	if load.Table = c.tableName(); c.accept("WITH") {
		load.Options = commaList(c, c.setting)
	}
	return load
}

func (c *cursor) createExternal() Command {
	create := &CreateExternal{IfNotExists: c.accept("IF", "NOT", "EXISTS"), Name: c.tableName()}
	if t := c.peek(); c.accept("(") {
		create.Columns = portable(c.statement.Text[t.pos+1:t.end-1], c.statement.mode)
	}
	c.expect("LOCATION")
	for create.Location = c.string(); !c.atEnd(); {
		option := Setting{Name: strings.ToLower(c.name())}
		c.accept("=")
		option.Value = c.value()
		create.Options = append(create.Options, option)
	}
	return create
}

// cutOutfile takes any INTO OUTFILE clause out of a query.
func (s *Statement) cutOutfile(top *group) error {
	at := indexKeys(top.tokens, "INTO", "OUTFILE")
	if at < 0 || !startsQuery(top.tokens[:at]) {
		return nil
	}
	c := s.cursor(top.tokens[at+2:])
	s.Outfile = &Outfile{Path: c.string(), Layout: c.textLayout()}
	if c.accept("WITH") {
		s.Outfile.Options = commaList(c, c.setting)
	}
	top.tokens = slices.Concat(top.tokens[:at], c.rest)
	return c.err
}
