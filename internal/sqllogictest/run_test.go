package sqllogictest

import (
	"context"
	"database/sql"
	"errors"
	"strings"
	"testing"
)

// echo answers a query such as "1,a;2,b" with the rows that it spells, and fails
// one that starts with "!".
type echo struct{}

func (e echo) Exec(ctx context.Context, statement string) (int64, error) {
	rows, err := e.Query(ctx, statement)
	return int64(len(rows)), err
}

func (echo) Query(_ context.Context, query string) ([][]sql.NullString, error) {
	if message, ok := strings.CutPrefix(query, "!"); ok {
		return nil, errors.New(message)
	}
	var rows [][]sql.NullString
	for line := range strings.SplitSeq(query, ";") {
		var row []sql.NullString
		for value := range strings.SplitSeq(line, ",") {
			row = append(row, sql.NullString{String: value, Valid: value != "null"})
		}
		rows = append(rows, row)
	}
	return rows, nil
}

func TestRun(t *testing.T) {
	for _, c := range []struct {
		script                  string
		passed, failed, skipped int
	}{
		{"# comment\nstatement ok\n1", 1, 0, 0},
		{"statement ok\n!no\n\nstatement ok\n1", 1, 1, 0},
		{"statement count 2\n1;2\n\nstatement count 2\n1", 1, 1, 0},
		{"statement error\n!no\n\nstatement error\n1", 1, 1, 0},
		{"statement error no such .*e\n!no such table\n\nquery error other\n!no", 1, 1, 0},
		{"query IT\n2,b;1,a\n----\n2\nb\n1\na", 1, 0, 0},
		{"query IT nosort\n2,b;1,a\n----\n1 a\n2 b", 0, 1, 0},
		{"query IT rowsort\n2,b;1,a\n----\n1 a\n2 b", 1, 0, 0},
		{"query IT\r\n1,a b\r\n----\r\n1 | a b\r\n\r\nquery IT\n1,a\n----\n1\ta", 2, 0, 0},
		{"query II valuesort\n9,10;3,2\n----\n10\n2\n3\n9", 1, 0, 0},
		{"query IIII\n-0.5,-2.9,1e3,9007199254740993.5\n----\n0 -2 1000 9007199254740993", 1, 0, 0},
		{"query RRTTT\n1.23456,-0,null,,é\t\n----\n1.235 0.000 NULL (empty) é@", 1, 0, 0},
		{"query I\n1,2\n----\n1\n2", 0, 1, 0},
		{"query I\n1\n----\n\nquery I\n1", 0, 2, 0},
		{"hash-threshold 1\n\nquery I\n1;2\n----\n2 values hashing to 6ddb4095eb719e2a9f0a3f95677d24e0", 1, 0, 0},
		{"query I\n1;3\n----\n2 values hashing to 6ddb4095eb719e2a9f0a3f95677d24e0", 0, 1, 0},
		{"query I nosort x\n1\n----\n1\n\nquery I nosort x\n1\n\nquery I nosort x\n2\n----\n2", 2, 1, 0},
		{"skipif mysql # why\nstatement ok\n!\n\nonlyif sqlite\nskipif db2\nstatement ok\n!", 0, 0, 2},
		{"onlyif mysql\nskipif sqlite\nstatement ok\n1", 1, 0, 0},
		{"onlyif sqlite\nhalt\n\nstatement ok\n1\n\nhalt\n\nstatement ok\n!", 1, 0, 0},
	} {
		script, err := Parse("t", c.script)
		if err != nil {
			t.Errorf("%q: %v", c.script, err)
			continue
		}
		got := script.Run(t.Context(), echo{})
		if got.Passed != c.passed || len(got.Failures) != c.failed || got.Skipped != c.skipped {
			t.Errorf("%+v: got %+v", c, got)
		}
	}
}

func TestParseErrorsNameTheLine(t *testing.T) {
	for _, script := range []string{
		"statment ok\n1", "statement fine\n1", "statement ok", "statement error (\n1", "statement ok\n1\n----\n1",
		"statement count x\n1", "query\n1", "query IXI\n1", "query I sorted\n1", "hash-threshold many",
	} {
		if _, err := Parse("t", "\n"+script); err == nil || !strings.HasPrefix(err.Error(), "t:2: ") {
			t.Errorf("%q: got %v", script, err)
		}
	}
}
