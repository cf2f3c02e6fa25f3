package mysqlwire

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/warehouse/warehouse/engine"
)

func (f *fixture) dialEngine(options string) (*engine.Warehouse, error) {
	return engine.Dial(f.t.Context(), "mysql://root@"+f.address+"/main"+options, engine.DialOptions{Password: rootPassword})
}

func TestTheGoAPIOverTheNetwork(t *testing.T) {
	f, ctx := serve(t), t.Context()
	other := t.TempDir()
	_, err := OwnCertificate(other)
	if _, wrong := f.dialEngine("?ca=" + filepath.Join(other, CertificateFile)); err != nil || wrong == nil {
		t.Errorf("another's certificate was trusted: %v", err)
	}
	w, err := f.dialEngine("?ca=" + filepath.Join(f.dir, CertificateFile))
	must(t, err)
	defer func() { must(t, w.Close()) }()
	conn := w.Connect()

	moment := time.Date(2024, 2, 29, 1, 2, 3, 4000, time.UTC)
	want := []any{nil, int64(-1), uint64(math.MaxUint64), 0.1, `'\`, "", []byte{0xff}, moment}
	_, err = conn.Exec(ctx, "SET sql_mode = 'NO_BACKSLASH_ESCAPES'")
	rows, queryErr := conn.Query(ctx, "SELECT ?"+strings.Repeat(", ?", len(want)-1), want...)
	must(t, err, queryErr)
	got, places := make([]any, len(want)), []any(nil)
	for i := range got {
		places = append(places, &got[i])
	}
	if rows.Next(); rows.Scan(places...) != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v", got, rows.Err())
	}
	must(t, rows.Close())

	_, err = conn.Exec(ctx, "SELECT 1,\n  versio()")
	if e, _ := errors.AsType[*engine.Error](err); e == nil || e.Number != 1305 || e.Line != 2 || e.Column != 3 {
		t.Errorf("an error came as %#v", err)
	}

	// Cancelling a statement keeps the session.
	short, cancel := context.WithTimeout(ctx, 20*time.Millisecond)
	defer cancel()
	if _, err := conn.Exec(short, endless); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	rows, err = conn.Query(ctx, strings.Replace(endless, "SUM", "", 1))
	if must(t, err); !rows.Next() || rows.Close() != nil {
		t.Errorf("leaving a result gave %v", rows.Err())
	}

	var told []string
	result, err := conn.Load(ctx, "t", []engine.Input{{Name: `it's\.csv`, Reader: strings.NewReader("n;s\n1;a\n2\n")}, {Reader: strings.NewReader("s;n\nb;3\n")}}, engine.LoadOptions{
		Create: true, Delimiter: ";", Header: new(true), MaxErrors: 1, Created: func(sql string) { told = append(told, sql[:16]) },
		Rejected: func(row engine.BadRow) error { told = append(told, fmt.Sprint(row.File, row.Line)); return nil },
	})
	if must(t, err); fmt.Sprint(result.RowsAffected, result.RowsRejected, told) != "2 1 [CREATE TABLE `t` it's\\.csv3]" {
		t.Errorf("the load gave %+v, %q", result, told)
	}
	failing := io.MultiReader(strings.NewReader("n,s\n5,c\n"), iotest.ErrReader(io.ErrNoProgress))
	if _, err := conn.Load(ctx, "t", []engine.Input{{Reader: failing}}, engine.LoadOptions{}); !errors.Is(err, io.ErrNoProgress) {
		t.Errorf("a reader that fails gave %v", err)
	}
	f.root.await("SELECT COUNT(*) FROM information_schema.processlist", "1")
	f.root.expect("SELECT * FROM t ORDER BY n", "1 a; 3 b")
}
