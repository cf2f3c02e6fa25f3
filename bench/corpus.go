package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/warehouse/warehouse/internal/sqllogictest"
	"github.com/warehouse/warehouse/internal/sqltest"
)

// runCorpus runs each script in a new warehouse, and shows its first failures.
func runCorpus(ctx context.Context, s *settings) error {
	const shown = 8
	place, known := sqltest.Placements()[s.placement]
	if !known {
		return fmt.Errorf("there is no placement %q", s.placement)
	}
	failed := 0
	for _, path := range s.args {
		text, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		script, err := sqllogictest.Parse(filepath.Base(path), string(text))
		if err != nil {
			return err
		}
		err = s.newContest(ctx, func(c *contest) error {
			began := time.Now()
			outcome := script.Run(ctx, sqltest.Conn{Conn: c.conn, Place: place})
			fmt.Printf("%s: %d passed, %d failed, %d skipped in %.1f s\n",
				filepath.Base(path), outcome.Passed, len(outcome.Failures), outcome.Skipped, time.Since(began).Seconds())
			for _, failure := range outcome.Failures[:min(len(outcome.Failures), shown)] {
				fmt.Printf("%.700s\n", failure)
			}
			failed += len(outcome.Failures)
			return nil
		})
		if err != nil {
			return err
		}
	}
	if failed > 0 {
		return fmt.Errorf("%d records failed", failed)
	}
	return nil
}
