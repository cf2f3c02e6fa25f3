// Package sqltest tests the warehouse through SQL: by the scripts in testdata, and by random
// queries. Its connection and its generator also serve the benchmarks.
package sqltest

import (
	"context"
	"database/sql"
	"regexp"
	"strings"

	"github.com/warehouse/warehouse/engine"
)

// Conn lets sqllogictest scripts run on a connection.
type Conn struct {
	*engine.Conn
	// Place, if set, gives a placement clause to each table whose definition ends with its columns.
	// It is told the first column.
	Place func(column string) string
}

var plainTable = regexp.MustCompile(`(?is)^CREATE TABLE \w+ ?\(\s*(\w+) .*\)$`)

// Placements returns values for Conn.Place, by name.
func Placements() map[string]func(column string) string {
	each := []func(string) string{
		func(column string) string { return " PRIMARY INDEX (" + column + ")" },
		func(string) string { return " NO PRIMARY INDEX" },
		func(string) string { return " REPLICATED" },
	}
	mixed := func(turn int) func(string) string {
		return func(column string) string {
			turn++
			return each[turn%len(each)](column)
		}
	}
	return map[string]func(string) string{
		"default": nil, "hash": each[0], "round-robin": each[1], "replicated": each[2], "mix-1": mixed(0), "mix-2": mixed(1), "mix-3": mixed(2),
	}
}

// Exec implements sqllogictest.DB.
func (c Conn) Exec(ctx context.Context, statement string) (int64, error) {
	if match := plainTable.FindStringSubmatch(statement); match != nil && c.Place != nil && !strings.Contains(statement, "PRIMARY INDEX") {
		statement += c.Place(match[1])
	}
	result, err := c.Conn.Exec(ctx, statement)
	return result.RowsAffected, err
}

// Query implements sqllogictest.DB.
func (c Conn) Query(ctx context.Context, query string) (all [][]sql.NullString, err error) {
	rows, err := c.Conn.Query(ctx, query)
	if err != nil {
		return nil, err
	}
	for width := len(rows.Columns()); rows.Next(); {
		row := make([]sql.NullString, width)
		for i := range row {
			row[i] = sql.NullString{String: rows.Text(i), Valid: !rows.IsNull(i)}
		}
		all = append(all, row)
	}
	return all, rows.Err()
}
