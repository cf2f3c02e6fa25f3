package main

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"runtime"
	"strconv"
	"strings"
	"time"

	_ "github.com/duckdb/duckdb-go/v2"

	"github.com/warehouse/warehouse/tpch/answers"
	"github.com/warehouse/warehouse/tpch/workload"
)

// peer is DuckDB, on as many threads as Go has processors.
type peer struct {
	*sql.DB
	path string
}

// openPeer opens a database file, or one in memory if path is empty.
func openPeer(ctx context.Context, path string) (*peer, error) {
	db, err := sql.Open("duckdb", path)
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1)
	p := &peer{db, path}
	return p, p.exec(ctx, fmt.Sprintf("SET threads = %d", runtime.GOMAXPROCS(0)), "SET default_null_order = 'nulls_first_on_asc_last_on_desc'")
}

func (p *peer) exec(ctx context.Context, statements ...string) error {
	for _, statement := range statements {
		if statement == "" {
			continue
		}
		if _, err := p.ExecContext(ctx, statement); err != nil {
			return fmt.Errorf("DuckDB: %w", err)
		}
	}
	return nil
}

// ask runs a query, and returns its answer and the time to the last row, without that of making text.
func (p *peer) ask(ctx context.Context, q workload.Query) (answers.Answer, time.Duration, error) {
	began := time.Now()
	if err := p.exec(ctx, q.Setup); err != nil {
		return nil, 0, err
	}
	values, columns, err := p.read(ctx, strings.ReplaceAll(q.Select, " day (3)", " day")) // It takes no precision.
	err = cmp.Or(err, p.exec(ctx, q.Cleanup))
	elapsed, answer := time.Since(began), make(answers.Answer, len(values))
	for r, row := range values {
		for i, v := range row {
			answer[r] = append(answer[r], asText(v, columns[i].DatabaseTypeName()))
		}
	}
	return answer, elapsed, err
}

func (p *peer) read(ctx context.Context, query string) (values [][]any, columns []*sql.ColumnType, err error) {
	rows, err := p.QueryContext(ctx, query)
	if err != nil {
		return nil, nil, fmt.Errorf("DuckDB: %w", err)
	}
	columns, err = rows.ColumnTypes()
	for places := make([]any, len(columns)); err == nil && rows.Next(); {
		row := make([]any, len(columns))
		for i := range row {
			places[i] = &row[i]
		}
		values, err = append(values, row), rows.Scan(places...)
	}
	return values, columns, errors.Join(err, rows.Err(), rows.Close())
}

// asText spells a value as the warehouse does, but a float always with an exponent.
func asText(value any, typeName string) string {
	switch v := value.(type) {
	case nil:
		return answers.Null
	case bool:
		return map[bool]string{false: "0", true: "1"}[v]
	case float64:
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return answers.Null // Dividing by zero gives these there, and NULL here.
		}
		return strconv.FormatFloat(v, 'e', -1, 64)
	case time.Time:
		if typeName == "DATE" {
			return v.Format(time.DateOnly)
		}
		return v.Format("2006-01-02 15:04:05.999999")
	}
	return fmt.Sprint(value)
}
