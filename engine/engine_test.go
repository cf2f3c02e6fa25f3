package engine_test

import (
	"archive/zip"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/warehouse/warehouse/engine"
)

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func connect(t testing.TB) *engine.Conn {
	w, err := engine.Open(t.TempDir(), engine.Options{Vprocs: 3, Memory: 256 << 20})
	must(t, err)
	t.Cleanup(func() { must(t, w.Close()) })
	return w.Connect()
}

func exec(t *testing.T, conn *engine.Conn, sql string, args ...any) {
	t.Helper()
	_, err := conn.Exec(t.Context(), sql, args...)
	must(t, err)
}

// lines returns each row of a query as its values between bars.
func lines(t *testing.T, conn *engine.Conn, sql string, args ...any) (all []string) {
	t.Helper()
	rows, err := conn.Query(t.Context(), sql, args...)
	must(t, err)
	for values := make([]string, len(rows.Columns())); rows.Next(); {
		for i := range values {
			values[i] = rows.Text(i)
		}
		all = append(all, strings.Join(values, "|"))
	}
	must(t, rows.Err())
	return all
}

func TestArgumentsAreData(t *testing.T) {
	conn, text, moment := connect(t), `'); DROP TABLE t; -- \ ?`, time.Date(2024, 2, 29, 1, 2, 3, 4000, time.UTC)
	exec(t, conn, "CREATE TABLE t (s TEXT, b BLOB, m DATETIME(6), f DOUBLE, n INT)")
	exec(t, conn, "INSERT INTO t VALUES (?, ?, ?, ?, ?)", text, []byte{0, 255}, moment, 0.1, nil)
	rows, err := conn.Query(t.Context(), "SELECT * FROM t WHERE s = ?", text)
	if must(t, err); !rows.Next() {
		t.Fatal("the row is missing")
	}
	var (
		s string
		b []byte
		m time.Time
		f float64
		n = new(7)
	)
	must(t, rows.Scan(&s, &b, &m, &f, &n), rows.Close())
	if s != text || !slices.Equal(b, []byte{0, 255}) || !m.Equal(moment) || f != 0.1 || n != nil {
		t.Errorf("got %q, %v, %v, %v, %v", s, b, m, f, n)
	}
}

func TestErrorsHaveANumberAndAPlace(t *testing.T) {
	_, err := connect(t).Exec(t.Context(), "SELECT 1,\n  missing")
	if e, ok := errors.AsType[*engine.Error](err); !ok || e.Number != 1054 || e.SQLState != "42S22" || e.Line != 2 || e.Column != 3 {
		t.Errorf("got %#v", err)
	}
}

func TestOpenRefusesWhatItMustNotTouch(t *testing.T) {
	for want, file := range map[string][2]string{"not a data folder": {"notes.txt", ""}, "has format 99": {"FORMAT", "warehouse format 99\n"}} {
		dir := t.TempDir()
		must(t, os.WriteFile(filepath.Join(dir, file[0]), []byte(file[1]), 0o600))
		if _, err := engine.Open(dir, engine.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// openFixture connects to a copy of a zipped data folder.
func openFixture(t *testing.T, path string) *engine.Conn {
	dir := t.TempDir()
	archive, err := zip.OpenReader(path)
	must(t, err)
	must(t, os.CopyFS(dir, archive), archive.Close())
	w, err := engine.Open(dir, engine.Options{})
	must(t, err)
	t.Cleanup(func() { must(t, w.Close()) })
	return w.Connect()
}

// Every later version must open this folder, so it is never made again.
func TestFormat1Opens(t *testing.T) {
	conn := openFixture(t, "testdata/format-1.zip")
	got := lines(t, conn, "SELECT * FROM totals")
	exec(t, conn, "DELETE FROM fact WHERE id = 1")
	got = append(got, lines(t, conn, "SELECT fact, (SELECT id FROM fact WHERE note = 'the note of row 77') FROM child")...)
	if want := []string{"4000|7004|800200000000000000002000500.00|2000500|0.125|a|3999|2030-12-14", "2|77"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

// This one was left by kill -9, with a move of buckets in its logs. It too is never made again.
func TestFormat2Opens(t *testing.T) {
	conn := openFixture(t, "testdata/format-2.zip")
	exec(t, conn, "DELETE d FROM dealt d JOIN hashed h ON h.id = d.n WHERE h.id < 100")
	exec(t, conn, "CHECK WAREHOUSE")
	got := lines(t, conn, `SELECT COUNT(*), SUM(id), (SELECT COUNT(*) FROM dealt), (SELECT id FROM hashed WHERE note = 'note 77'),
		(SELECT COUNT(*) FROM sys.vprocs), (SELECT COUNT(*) FROM sys.check_results) FROM hashed`)
	if want := []string{"3000|4501500|2901|77|3|0"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
