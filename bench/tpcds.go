package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/warehouse/warehouse/tpch/workload"
)

// compareTPCDS runs DuckDB's text of the 99 queries on the data of its generator, in tables with no keys.
func compareTPCDS(ctx context.Context, s *settings) error {
	return s.newContest(ctx, func(c *contest) error {
		if err := c.peer.exec(ctx, fmt.Sprintf("CALL dsdgen(sf = %g)", s.scale), "CHECKPOINT"); err != nil {
			return err
		}
		tables, _, err := c.peer.ask(ctx, workload.Query{Select: "SHOW TABLES"})
		for i := 0; i < len(tables) && err == nil; i++ {
			err = c.copyTable(ctx, tables[i][0], "")
		}
		texts, _, askErr := c.peer.ask(ctx, workload.Query{Select: "SELECT 'Q' || query_nr, query FROM tpcds_queries()"})
		_, setErr := c.conn.Exec(ctx, "SET sql_mode = 'ANSI'")
		if err := errors.Join(err, askErr, setErr); err != nil {
			return err
		}
		var queries []workload.Query
		for _, text := range texts {
			queries = append(queries, workload.Query{Name: text[0], Select: text[1]})
		}
		// Many of the queries leave ties in their order.
		return c.raceAll(ctx, queries, inAnyOrder)
	})
}
