package sqltest

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
)

// kind is a family of types whose values can be compared.
type kind int

const (
	number kind = iota
	text
	date
	kinds
)

// column is a value that a query can name.
type column struct {
	sql  string
	kind kind
}

// Table is a random table.
type Table struct {
	Name           string
	Create, Insert string // the second yields no rows for an empty table
	columns        []column
}

// Generator makes random tables, and queries over them that have one right answer, as a set
// of rows, both here and in DuckDB.
type Generator struct {
	Tables  []Table
	random  *rand.Rand
	aliases int
}

// NewGenerator returns a generator with new tables.
func NewGenerator(random *rand.Rand) *Generator {
	g := &Generator{random: random}
	for i := range 4 {
		g.Tables = append(g.Tables, g.table(fmt.Sprint("t", i)))
	}
	return g
}

func pick[T any](g *Generator, choices ...T) T { return choices[g.random.IntN(len(choices))] }

func (g *Generator) oneIn(n int) bool { return g.random.IntN(n) == 0 }

// table has few distinct values, so that rows match and repeat.
func (g *Generator) table(name string) Table {
	t := Table{Name: name, columns: []column{{"id", number}}}
	definitions, values := []string{"id INT" + pick(g, "", " NOT NULL", " PRIMARY KEY")}, []func() string{nil}
	for i, k := range []kind{number, number, text, pick(g, number, text, date), pick(g, number, date)} {
		sqlType, nulls := pick(g, [kinds][]string{{"INT", "BIGINT", "SMALLINT", "DECIMAL(12,2)"}, {"VARCHAR(20)", "TEXT"}, {"DATE"}}[k]...), pick(g, 0, 2, 6)
		t.columns = append(t.columns, column{fmt.Sprint("c", i), k})
		if definitions = append(definitions, t.columns[i+1].sql+" "+sqlType); nulls == 0 {
			definitions[i+1] += " NOT NULL"
		}
		values = append(values, func() string {
			switch {
			case nulls > 0 && g.oneIn(nulls):
				return "NULL"
			case sqlType == "BIGINT" && g.oneIn(10):
				return pick(g, "-4000000000000", "4000000000000")
			case sqlType == "DECIMAL(12,2)" && g.oneIn(3):
				return pick(g, "0.5", "-1.25", "9999999999.99")
			}
			return g.constant(k)
		})
	}
	t.Create = fmt.Sprintf("CREATE TABLE %s (%s)", name, strings.Join(definitions, ", "))
	rows := make([]string, pick(g, 0, 1, 5, 12, 25, 40))
	for r := range rows {
		row := []string{strconv.Itoa(r)}
		for _, value := range values[1:] {
			row = append(row, value())
		}
		rows[r] = "(" + strings.Join(row, ", ") + ")"
	}
	if t.Insert = fmt.Sprintf("INSERT INTO %s VALUES %s", name, strings.Join(rows, ", ")); len(rows) == 0 {
		t.Insert = fmt.Sprintf("INSERT INTO %[1]s SELECT * FROM %[1]s", name)
	}
	return t
}

func (g *Generator) constant(k kind) string {
	switch k {
	case text:
		return pick(g, "''", "'a'", "'ab'", "'abc'", "'b'", "'B'", "'é'", "'a longer string'")
	case date:
		return "DATE " + pick(g, "'1970-01-01'", "'1999-12-31'", "'2024-02-29'", "'2024-03-01'")
	}
	return strconv.Itoa(g.random.IntN(8) - 1)
}

// Placement returns a random placement clause for a table.
func (g *Generator) Placement(t Table) string {
	a, b := t.columns[g.random.IntN(3)].sql, t.columns[3+g.random.IntN(3)].sql
	return pick(g, "", " REPLICATED", " NO PRIMARY INDEX", " PRIMARY INDEX ("+a+")", " PRIMARY INDEX ("+b+")", " PRIMARY INDEX ("+a+", "+b+")")
}
