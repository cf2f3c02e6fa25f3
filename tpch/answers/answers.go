// Package answers gets the answers to queries, compares them, and holds those that are expected
// of TPC-H. It is not a supported API.
//
// The expected answers are DuckDB's. "go run . answers" in bench writes them.
package answers

import (
	"bytes"
	"cmp"
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/tpch/dbgen"
	"github.com/warehouse/warehouse/tpch/workload"
)

// An Answer is rows of text, with Null for NULL.
type Answer [][]string

// Null stands for NULL.
const Null = "\x00NULL"

// A Set is the answers to some queries, by name.
type Set map[string]Answer

//go:embed expected
var expected embed.FS

// FileName returns the name under which a set is kept, as compressed JSON.
func FileName(scale dbgen.Scale, seed uint64) string {
	return fmt.Sprintf("sf%s-seed%d.json.gz", scale, seed)
}

// Shipped returns the expected answers for a scale factor and seed, or nil if there are none.
func Shipped(scale dbgen.Scale, seed uint64) (set Set, err error) {
	compressed, err := expected.ReadFile("expected/" + FileName(scale, seed))
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil
	}
	text, err := gzip.NewReader(bytes.NewReader(compressed))
	if err != nil {
		return nil, err
	}
	err = json.NewDecoder(text).Decode(&set)
	return set, err
}

// Ask runs a query, and returns its answer and the time from its setup to its cleanup.
func Ask(ctx context.Context, conn *engine.Conn, q workload.Query) (answer Answer, elapsed time.Duration, err error) {
	began := time.Now()
	if q.Setup != "" {
		if _, err := conn.Exec(ctx, q.Setup); err != nil {
			return nil, 0, err
		}
	}
	answer, err = read(ctx, conn, q.Select)
	if q.Cleanup != "" {
		_, cleanupErr := conn.Exec(context.WithoutCancel(ctx), q.Cleanup)
		err = cmp.Or(err, cleanupErr)
	}
	return answer, time.Since(began), err
}

func read(ctx context.Context, conn *engine.Conn, query string) (answer Answer, err error) {
	rows, err := conn.Query(ctx, query)
	if err != nil {
		return nil, err
	}
	for width := len(rows.Columns()); rows.Next(); {
		row := make([]string, width)
		for i := range row {
			if row[i] = Null; !rows.IsNull(i) {
				row[i] = rows.Text(i)
			}
		}
		answer = append(answer, row)
	}
	return answer, rows.Err()
}
