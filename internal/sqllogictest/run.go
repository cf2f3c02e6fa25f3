package sqllogictest

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
)

// DB is a connection to the database under test.
type DB interface {
	// Exec runs a statement and returns the number of rows it affected.
	Exec(ctx context.Context, statement string) (int64, error)
	// Query returns all of a query's rows as text.
	Query(ctx context.Context, query string) ([][]sql.NullString, error)
}

// Outcome is what became of a script's records.
type Outcome struct {
	Passed, Skipped int
	Failures        []Failure
}

// Failure is a record that did not do what the script says.
type Failure struct {
	Script string
	Line   int
	SQL    string
	Err    error
}

func (f Failure) String() string {
	return fmt.Sprintf("%s:%d:\n%s\n%v", f.Script, f.Line, f.SQL, f.Err)
}

// Run runs every record, going on after a failure, unless ctx ends.
func (s *Script) Run(ctx context.Context, db DB) Outcome {
	var outcome Outcome
	run := runner{db: db, labels: map[string]string{}}
	for i := range s.records {
		r := &s.records[i]
		if r.skipped {
			outcome.Skipped++
			continue
		}
		err := errors.Join(run.record(ctx, r), ctx.Err())
		if err == nil {
			outcome.Passed++
			continue
		}
		outcome.Failures = append(outcome.Failures, Failure{Script: s.name, Line: r.line, SQL: r.sql, Err: err})
		if ctx.Err() != nil {
			break
		}
	}
	return outcome
}

type runner struct {
	db     DB
	labels map[string]string // the hash of each label's first result
}

func (run *runner) record(ctx context.Context, r *record) error {
	if r.isQuery {
		rows, err := run.db.Query(ctx, r.sql)
		if err != nil || r.wantError != nil {
			return r.checkError(err)
		}
		return run.checkRows(r, rows)
	}
	count, err := run.db.Exec(ctx, r.sql)
	if err != nil || r.wantError != nil {
		return r.checkError(err)
	}
	if r.wantCount != nil && count != *r.wantCount {
		return fmt.Errorf("affected %d rows, want %d", count, *r.wantCount)
	}
	return nil
}

func (r *record) checkError(err error) error {
	switch {
	case r.wantError == nil:
		return err
	case err == nil:
		return errors.New("succeeded, want an error")
	case !r.wantError.MatchString(err.Error()):
		return fmt.Errorf("want an error matching %q, got: %w", r.wantError, err)
	}
	return nil
}

func (run *runner) checkRows(r *record, rows [][]sql.NullString) error {
	got, err := newResult(r, rows)
	if err != nil {
		return err
	}
	first, seen := run.labels[r.label]
	// A repeated label may stand in for the result.
	if (!seen || r.want != nil) && !got.matches(r.want) {
		return fmt.Errorf("wrong result\ngot:\n%swant:\n%s", indent(got.describe(r.hashThreshold)), indent(r.want))
	}
	if seen && got.hash() != first {
		return fmt.Errorf("wrong result\ngot %s, but %s was %s", got.hash(), r.label, first)
	}
	if r.label != "" {
		run.labels[r.label] = got.hash()
	}
	return nil
}

func indent(lines []string) string {
	var text strings.Builder
	for _, line := range lines {
		text.WriteString("  " + line + "\n")
	}
	return text.String()
}
