package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/warehouse/warehouse/tpch"
	"github.com/warehouse/warehouse/tpch/answers"
	"github.com/warehouse/warehouse/tpch/dbgen"
)

// writeAnswers has DuckDB alone answer the queries with the validation parameters.
func writeAnswers(ctx context.Context, s *settings) error {
	for _, s.scale = range []float64{0.01, 0.1, 1} {
		set, err := s.peerAnswers(ctx)
		if err != nil {
			return err
		}
		var compressed bytes.Buffer
		text := gzip.NewWriter(&compressed)
		scale, err := dbgen.NewScale(s.scale)
		if err := errors.Join(err, json.NewEncoder(text).Encode(set), text.Close()); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join("..", "tpch", "answers", "expected", answers.FileName(scale, s.seed)), compressed.Bytes(), 0o644); err != nil {
			return err
		}
	}
	return nil
}

func (s *settings) peerAnswers(ctx context.Context) (set answers.Set, err error) {
	dir, err := s.files(ctx)
	if err != nil {
		return nil, err
	}
	queries, err := s.queries()
	if err != nil {
		return nil, err
	}
	p, err := openPeer(ctx, "")
	if err != nil {
		return nil, err
	}
	set, err = answers.Set{}, p.loadTPCH(ctx, dir)
	for i := 0; i < len(queries) && err == nil; i++ {
		set[queries[i].Name], _, err = p.ask(ctx, queries[i])
	}
	return set, errors.Join(err, p.Close())
}

// checkOfficial compares with files that have a header line, and fields between bars with numbers
// rounded to two decimals.
func checkOfficial(ctx context.Context, s *settings) error {
	queries, err := s.queries()
	if err != nil || len(s.args) != 1 {
		return errors.Join(err, errors.New("name the folder of the official answers"))
	}
	return s.newContest(ctx, func(c *contest) error {
		dir, err := s.files(ctx)
		if err == nil {
			_, err = tpch.Load(ctx, c.warehouse, tpch.LoadOptions{From: dir})
		}
		errs := []error{err}
		for _, q := range queries {
			text, readErr := os.ReadFile(filepath.Join(s.args[0], strings.ToLower(q.Name)+".out"))
			got, _, err := answers.Ask(ctx, c.conn, q)
			if err = errors.Join(readErr, err); err == nil {
				// The specification lets a sum be off by 100. The published Q17 is, by three cents.
				const halfCent, allowed = 0.00501, 100
				want := strings.Split(strings.TrimRight(string(text), "\n"), "\n")[1:]
				if err = compareRounded(got, want, halfCent); err != nil && q.Name == "Q17" && compareRounded(got, want, allowed) == nil {
					fmt.Println(q.Name, "is within the tolerance:", err)
					continue
				}
			}
			fmt.Println(q.Name, cmp.Or(err, errors.New("agrees")))
			errs = append(errs, err)
		}
		return errors.Join(errs...)
	})
}

func compareRounded(got answers.Answer, lines []string, tolerance float64) error {
	if len(got) != len(lines) {
		return fmt.Errorf("%d rows, not %d", len(got), len(lines))
	}
	for i, line := range lines {
		if !slices.EqualFunc(got[i], strings.Split(line, "|"), func(a, b string) bool {
			x, aErr := strconv.ParseFloat(a, 64)
			y, bErr := strconv.ParseFloat(strings.TrimSpace(b), 64)
			return strings.TrimSpace(a) == strings.TrimSpace(b) || aErr == nil && bErr == nil && math.Abs(x-y) <= tolerance
		}) {
			return fmt.Errorf("row %d is %q, not %q", i+1, got[i], line)
		}
	}
	return nil
}
