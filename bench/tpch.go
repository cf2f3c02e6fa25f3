package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"syscall"
	"time"

	"github.com/warehouse/warehouse/tpch"
	"github.com/warehouse/warehouse/tpch/dbgen"
	"github.com/warehouse/warehouse/tpch/workload"
)

// files returns a folder of TPC-H's tables as text, generating them the first time.
func (s *settings) files(ctx context.Context) (string, error) {
	dir := filepath.Join(s.work, fmt.Sprintf("tpch-sf%g", s.scale))
	if slices.ContainsFunc(workload.Tables(), func(t workload.Table) bool {
		_, err := os.Stat(filepath.Join(dir, t.Name+".tbl"))
		return err != nil
	}) {
		return dir, tpch.Generate(ctx, s.scale, dir, nil)
	}
	return dir, nil
}

func (s *settings) queries() ([]workload.Query, error) {
	scale, err := dbgen.NewScale(s.scale)
	if err != nil {
		return nil, err
	}
	return workload.Stream{Scale: scale, Seed: s.seed}.Queries()
}

// primaryKey matches a key's clause. DuckDB gets none: it would build indexes, and be slower and larger.
var primaryKey = regexp.MustCompile(`(?i),\s*primary key \([^)]*\)| primary key`)

func (p *peer) copyFrom(ctx context.Context, table, path string) error {
	return p.exec(ctx, fmt.Sprintf("COPY %s FROM %s (DELIMITER '|', HEADER false)", table, peerText(path)))
}

func (p *peer) loadTPCH(ctx context.Context, dir string) error {
	for _, t := range workload.Tables() {
		if err := p.exec(ctx, primaryKey.ReplaceAllString(t.Create, "")); err != nil {
			return err
		}
		if err := p.copyFrom(ctx, t.Name, filepath.Join(dir, t.Name+".tbl")); err != nil {
			return err
		}
	}
	return p.exec(ctx, "CHECKPOINT")
}

// withTPCH loads both engines from the same files, and gives them to use with the times that took.
func (s *settings) withTPCH(ctx context.Context, use func(c *contest, ours, theirs time.Duration) error) error {
	dir, err := s.files(ctx)
	if err != nil {
		return err
	}
	return s.newContest(ctx, func(c *contest) error {
		syscall.Sync() // Neither load should wait for the writing of the files.
		ours, err := timed(func() error {
			_, err := tpch.Load(ctx, c.warehouse, tpch.LoadOptions{From: dir})
			return err
		})
		if err != nil {
			return err
		}
		theirs, err := timed(func() error { return c.peer.loadTPCH(ctx, dir) })
		if err != nil {
			return err
		}
		return use(c, ours, theirs)
	})
}

func compareTPCH(ctx context.Context, s *settings) error {
	queries, err := s.queries()
	if err != nil {
		return err
	}
	return s.withTPCH(ctx, func(c *contest, ours, theirs time.Duration) error {
		raceErr := c.raceAll(ctx, queries, inOrder)
		ourSize, ourErr := megabytes(c.dir)
		theirSize, theirErr := megabytes(c.peer.path)
		printRow("load", "s", ours.Seconds(), theirs.Seconds())
		printRow("on disk", "MB", ourSize, theirSize)
		return errors.Join(raceErr, ourErr, theirErr)
	})
}

func (c *contest) agree(ctx context.Context, what string) error {
	queries, err := c.queries()
	for i := 0; i < len(queries) && err == nil; i++ {
		if _, _, err = c.race(ctx, queries[i], 0, inOrder); err != nil {
			err = fmt.Errorf("%s, %s: %w", what, queries[i].Name, err)
		}
	}
	if err == nil {
		fmt.Printf("%s: all %d answers agree\n", what, len(queries))
	}
	return err
}

func checkTPCH(ctx context.Context, s *settings) error {
	const seeds, streams = 5, 2
	for _, s.vprocs = range []int{1, 2, 3, 8} {
		err := s.withTPCH(ctx, func(c *contest, _, _ time.Duration) error {
			for s.seed = 1; s.seed <= seeds; s.seed++ {
				if err := c.agree(ctx, fmt.Sprintf("%d vprocs, seed %d", s.vprocs, s.seed)); err != nil {
					return err
				}
			}
			if _, err := tpch.Run(ctx, c.warehouse, tpch.RunOptions{Refresh: true, Streams: streams}); err != nil {
				return err
			}
			if err := c.refreshPeer(ctx, 1+streams); err != nil {
				return err
			}
			return c.agree(ctx, fmt.Sprintf("%d vprocs, after %d refresh sets", s.vprocs, 1+streams))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *contest) refreshPeer(ctx context.Context, sets int) error {
	scale, err := dbgen.NewScale(c.scale)
	if err != nil {
		return err
	}
	generator := dbgen.New(scale)
	errs := []error{c.peer.exec(ctx, "CREATE TABLE old_orders (orderkey BIGINT)")}
	for set := 1; set <= sets; set++ {
		for _, f := range generator.RefreshSet(set) {
			errs = append(errs, f.Save(ctx, c.work, nil), c.peer.copyFrom(ctx, cmp.Or(f.Table, "old_orders"), filepath.Join(c.work, f.Name)))
		}
	}
	return errors.Join(append(errs, c.peer.exec(ctx,
		"DELETE FROM lineitem WHERE l_orderkey IN (FROM old_orders)", "DELETE FROM orders WHERE o_orderkey IN (FROM old_orders)"))...)
}
