// Package sqltest tests the warehouse through SQL: by the scripts in testdata, and by random
// queries. Its connection and its generator also serve the benchmarks.
package sqltest

import (
	"context"
	"database/sql"

	"github.com/warehouse/warehouse/engine"
)

// Conn lets sqllogictest scripts run on a connection.
type Conn struct{ *engine.Conn }

// Exec implements sqllogictest.DB.
func (c Conn) Exec(ctx context.Context, statement string) (int64, error) {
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
