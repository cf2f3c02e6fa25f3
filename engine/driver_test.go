package engine_test

import (
	"database/sql"
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/warehouse/warehouse/engine"
)

func TestTheDriver(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	db, err := sql.Open("warehouse", dir)
	must(t, err)
	_, err = db.ExecContext(ctx, "CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, at DATETIME, price DECIMAL(7,2))")
	must(t, err)
	insert, err := db.PrepareContext(ctx, "INSERT INTO t (at, price) VALUES (?, ?)")
	must(t, err)
	moment := time.Date(2024, 2, 29, 1, 2, 3, 4000, time.UTC)
	result, err := insert.ExecContext(ctx, moment, sql.NullFloat64{})
	must(t, err, insert.Close())
	if id, err := result.LastInsertId(); id != 1 {
		t.Errorf("the id is %d, %v", id, err)
	}

	for _, opts := range []sql.TxOptions{{ReadOnly: true}, {Isolation: sql.LevelSerializable}} {
		tx, err := db.BeginTx(ctx, &opts)
		must(t, err)
		var level string
		must(t, tx.QueryRowContext(ctx, "SELECT @@transaction_isolation").Scan(&level))
		if _, err := tx.ExecContext(ctx, "DELETE FROM t"); (err != nil) != opts.ReadOnly || (level == "SERIALIZABLE") == opts.ReadOnly {
			t.Errorf("%+v is %s, and DELETE gave %v", opts, level, err)
		}
		must(t, tx.Rollback())
	}

	var at time.Time
	var price sql.NullString
	if err := db.QueryRowContext(ctx, "SELECT at, price FROM t").Scan(&at, &price); !at.Equal(moment) || price.Valid {
		t.Errorf("got %v, %v, %v", at, price, err)
	}
	must(t, db.Close())
	w, err := engine.Open(dir, engine.Options{}) // Closing the database has freed the folder.
	must(t, err)
	must(t, w.Close())
}

func TestAppendKeepsValuesAsTheyAre(t *testing.T) {
	w, done := scratch()
	defer done()
	conn := w.Connect()
	exec(t, conn, "CREATE TABLE t (n INT AUTO_INCREMENT PRIMARY KEY, s TEXT, b BLOB, d DATE)")
	add := func(last error, rows ...[]any) error {
		_, err := conn.Append(t.Context(), "t", []string{"b", "s", "d"}, func(yield func([]any, error) bool) {
			_ = !slices.ContainsFunc(rows, func(row []any) bool { return !yield(row, nil) }) && last != nil && yield(nil, last)
		})
		return err
	}
	must(t, add(nil, []any{nil, nil, nil}, []any{[]byte{}, "", nil}, []any{[]byte("\xff\r\n\x00"), " NULL\r\n\"\\N\r", time.Date(2024, 3, 4, 0, 0, 0, 0, time.UTC)}, []any{"NULL", `\N`, nil}))
	if err := add(io.ErrNoProgress, []any{nil, "lost", nil}); !errors.Is(err, io.ErrNoProgress) || add(nil, []any{1}) == nil || add(nil, []any{1, 1, "x"}) == nil {
		t.Errorf("giving up gave %v, or a bad row was taken", err)
	}
	_, err := conn.Append(t.Context(), "t", []string{"x"}, func(yield func([]any, error) bool) { yield([]any{9}, nil) })
	if err == nil || add(nil, []any{1, 1, ""}) == nil || add(nil, []any{1, 1, "NULL"}) == nil || add(nil, []any{1, 1, "31/12/2024"}) == nil {
		t.Error("a column or a value was guessed at")
	}
	want := []string{"NULL|NULL|NULL", "||NULL", "FF0D0A00| NULL\r\n\"\\N\r|2024-03-04", `4E554C4C|\N|NULL`}
	if got := lines(t, conn, "SELECT HEX(b), s, d FROM t ORDER BY n"); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
