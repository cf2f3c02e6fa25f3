package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"github.com/warehouse/warehouse/internal/sqltest"
	"github.com/warehouse/warehouse/tpch/workload"
)

// compareRandom gives both engines random tables and queries. Each schema has a seed of its own.
func compareRandom(ctx context.Context, s *settings) error {
	const queriesPerSchema, shown = 200, 12
	return s.newContest(ctx, func(c *contest) error {
		agreed, refused, torn := 0, 0, 0
		var failures []error
		for seed := s.seed; agreed+len(failures) < s.count && len(failures) < shown; seed++ {
			g := sqltest.NewGenerator(rand.New(rand.NewPCG(seed, 0)))
			if err := c.createRandomTables(ctx, g); err != nil {
				return fmt.Errorf("seed %d: %w", seed, err)
			}
			for range queriesPerSchema {
				q := workload.Query{Select: g.Query()}
				switch _, _, err := c.race(ctx, q, 0, inAnyOrder); {
				case err == nil:
					agreed++
				case strings.HasPrefix(err.Error(), "DuckDB: "):
					refused++
				case c.agreesUnoptimized(ctx, q):
					torn++
				default:
					failures = append(failures, saveCase(g, filepath.Join(s.work, fmt.Sprintf("random-%d-%d.sql", seed, len(failures))), q.Select, err))
				}
			}
		}
		fmt.Printf("%d queries agree, %d differ, DuckDB refused %d, and %d agree only with its optimizer off\n", agreed, len(failures), refused, torn)
		return errors.Join(failures[:min(len(failures), shown)]...)
	})
}

// agreesUnoptimized tells a fault of DuckDB's optimizer from one of ours.
func (c *contest) agreesUnoptimized(ctx context.Context, q workload.Query) bool {
	off := c.peer.exec(ctx, "PRAGMA disable_optimizer")
	_, _, err := c.race(ctx, q, 0, inAnyOrder)
	return errors.Join(off, err, c.peer.exec(ctx, "PRAGMA enable_optimizer")) == nil
}

func (c *contest) createRandomTables(ctx context.Context, g *sqltest.Generator) error {
	for _, t := range g.Tables {
		drop := "DROP TABLE IF EXISTS " + t.Name
		if err := c.peer.exec(ctx, drop, t.Create, t.Insert); err != nil {
			return err
		}
		for _, statement := range []string{drop, t.Create + g.Placement(t), t.Insert} {
			if _, err := c.conn.Exec(ctx, statement); err != nil {
				return err
			}
		}
	}
	return nil
}

// saveCase writes a script that shows a difference, and returns an error that names it.
func saveCase(g *sqltest.Generator, path, query string, difference error) error {
	var script []string
	for _, t := range g.Tables {
		script = append(script, t.Create, t.Insert)
	}
	return errors.Join(fmt.Errorf("%s: %w", path, difference), os.WriteFile(path, []byte(strings.Join(append(script, query, ""), ";\n")), 0o644))
}
