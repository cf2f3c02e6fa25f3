package catalog

import (
	"fmt"
	"strings"

	"github.com/warehouse/warehouse/internal/types"
)

// QuoteName spells a name so that SQL reads it as that name, whatever it holds.
func QuoteName(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }

// QuoteNames spells a list of names.
func QuoteNames(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = QuoteName(name)
	}
	return strings.Join(quoted, ", ")
}

// QuoteText spells a string constant for the default mode.
func QuoteText(s string) string {
	return "'" + strings.NewReplacer("'", "''", `\`, `\\`).Replace(s) + "'"
}

// QuotedName spells the table's name with its database.
func (t *Table) QuotedName() string { return QuoteName(t.Database) + "." + QuoteName(t.Name) }

// TypeSQL spells the column's type as MySQL does.
func (c *Column) TypeSQL() string {
	switch t := c.Type; {
	case len(c.Enum) > 0:
		members := make([]string, len(c.Enum))
		for i, member := range c.Enum {
			members[i] = QuoteText(member)
		}
		return "enum(" + strings.Join(members, ",") + ")"
	case c.Bits > 0:
		return fmt.Sprintf("bit(%d)", c.Bits)
	case t.Kind == types.Varchar && t.Length == 0:
		return "text"
	}
	return strings.ToLower(c.Type.String())
}

// SQL spells the column's definition.
func (c *Column) SQL() string {
	parts := []string{QuoteName(c.Name), c.TypeSQL()}
	if c.NotNull {
		parts = append(parts, "NOT NULL")
	}
	if c.Default != "" {
		parts = append(parts, "DEFAULT", c.Default)
	}
	if c.OnUpdate != "" {
		parts = append(parts, "ON UPDATE", c.OnUpdate)
	}
	if c.AutoIncrement {
		parts = append(parts, "AUTO_INCREMENT")
	}
	if c.Comment != "" {
		parts = append(parts, "COMMENT", QuoteText(c.Comment))
	}
	return strings.Join(parts, " ")
}

// SQL returns a statement that creates the table, which lies in the named nodegroup, if any.
func (t *Table) SQL(nodegroup string) string {
	list := func(ids []ColumnID) string { return "(" + QuoteNames(t.Names(ids)) + ")" }
	var elements []string
	for i := range t.Columns {
		elements = append(elements, t.Columns[i].SQL())
	}
	if len(t.PrimaryKey) > 0 {
		elements = append(elements, "PRIMARY KEY "+list(t.PrimaryKey))
	}
	for _, index := range t.Indexes {
		kind := "KEY "
		if index.Unique {
			kind = "UNIQUE KEY "
		}
		elements = append(elements, kind+QuoteName(index.Name)+" "+list(index.Columns))
		if index.Global {
			elements[len(elements)-1] += " GLOBAL"
		}
	}
	for _, k := range t.ForeignKeys {
		parent := QuoteName(k.Parent)
		if !SameName(k.ParentDatabase, t.Database) {
			parent = QuoteName(k.ParentDatabase) + "." + parent
		}
		elements = append(elements, fmt.Sprintf("CONSTRAINT %s FOREIGN KEY %s REFERENCES %s (%s) ON DELETE %s ON UPDATE %s",
			QuoteName(k.Name), list(k.Columns), parent, QuoteNames(k.ParentColumns), k.OnDelete, k.OnUpdate))
	}
	for _, check := range t.Checks {
		elements = append(elements, fmt.Sprintf("CONSTRAINT %s CHECK (%s)", QuoteName(check.Name), check.SQL))
	}
	kind := "TABLE"
	if t.Session != 0 {
		kind = "TEMPORARY TABLE"
	}
	return fmt.Sprintf("CREATE %s %s (\n  %s\n) %s", kind, QuoteName(t.Name), strings.Join(elements, ",\n  "), t.clauses(nodegroup, list))
}

func (t *Table) clauses(nodegroup string, list func([]ColumnID) string) string {
	var clauses []string
	if t.FirstNumber != 0 {
		clauses = append(clauses, fmt.Sprintf("AUTO_INCREMENT=%d", t.FirstNumber))
	}
	if t.Comment != "" {
		clauses = append(clauses, "COMMENT="+QuoteText(t.Comment))
	}
	switch t.Placement.Method {
	case Hash:
		clauses = append(clauses, "PRIMARY INDEX "+list(t.Placement.Key))
	case RoundRobin:
		clauses = append(clauses, "NO PRIMARY INDEX")
	case Replicated:
		clauses = append(clauses, "REPLICATED")
	}
	if nodegroup != "" {
		clauses = append(clauses, "IN NODEGROUP "+QuoteName(nodegroup))
	}
	if len(t.OrderBy) > 0 {
		clauses = append(clauses, "ORDER BY "+list(t.OrderBy))
	}
	if t.Partitioning != nil {
		clauses = append(clauses, t.Partitioning.clause())
	}
	return strings.Join(clauses, " ")
}
