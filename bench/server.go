package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	_ "github.com/go-sql-driver/mysql"
	"golang.org/x/sync/errgroup"
)

const (
	serverRows        = 1_000_000
	serverConnections = 8
)

// compareServers runs the real binary and MariaDB on loopback, each with its own defaults for
// durability, and gives both the same work through Go's driver.
func compareServers(ctx context.Context, s *settings) error {
	binary, err := s.buildBinary(ctx)
	dir := filepath.Join(s.work, "servers")
	if err := errors.Join(err, os.RemoveAll(dir), os.Mkdir(dir, 0o755)); err != nil {
		return err
	}
	me, err := user.Current()
	if err != nil {
		return err
	}
	peerData := "--datadir=" + filepath.Join(dir, "mariadb")
	if out, err := exec.CommandContext(ctx, "mariadb-install-db", "--no-defaults", peerData, "--auth-root-authentication-method=normal").CombinedOutput(); err != nil {
		return fmt.Errorf("MariaDB's server must be installed: %w\n%s", err, out)
	}
	ours := func(port string) []string {
		return append([]string{binary.path, "serve", "--data", filepath.Join(dir, "warehouse"), "--listen", "127.0.0.1:" + port, "--http", "off"}, s.args...)
	}
	theirs := func(port string) []string {
		return []string{
			"mariadbd", "--no-defaults", peerData, "--user", me.Username, "--socket", filepath.Join(dir, "socket"),
			"--bind-address", "127.0.0.1", "--port", port, "--innodb-buffer-pool-size", "2G",
		}
	}
	return withServer(ctx, ours, "root:bench@tcp(%s)/main?result_cache=OFF", func(a *sql.DB) error {
		return withServer(ctx, theirs, "root@tcp(%s)/test", func(b *sql.DB) error { return s.raceServers(ctx, [2]*sql.DB{a, b}) })
	})
}

func withServer(ctx context.Context, command func(port string) []string, dsn string, use func(*sql.DB) error) error {
	free, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	args := command(strconv.Itoa(free.Addr().(*net.TCPAddr).Port))
	server := exec.CommandContext(ctx, args[0], args[1:]...)
	server.Env = append(os.Environ(), "WAREHOUSE_ROOT_PASSWORD=bench")
	db, err := sql.Open("mysql", fmt.Sprintf(dsn, free.Addr()))
	if err := errors.Join(err, free.Close(), server.Start()); err != nil {
		return err
	}
	db.SetMaxIdleConns(serverConnections)
	for began := time.Now(); db.PingContext(ctx) != nil && time.Since(began) < time.Minute; {
		time.Sleep(100 * time.Millisecond)
	}
	return errors.Join(use(db), db.Close(), server.Process.Signal(syscall.SIGTERM), server.Wait())
}

// A trial measures a rate on one server.
type trial func(context.Context, *sql.DB) (perSecond float64, err error)

func (s *settings) raceServers(ctx context.Context, servers [2]*sql.DB) error {
	for _, db := range servers {
		if err := fillItems(ctx, db); err != nil {
			return err
		}
	}
	var lastID atomic.Int64
	lastID.Store(serverRows)
	fmt.Printf("%-24s %12s %12s %7s\n", "a second", "warehouse", "MariaDB", "ratio")
	for _, t := range []struct {
		name string
		run  trial
	}{
		{"rows of a result", readItems},
		{"lookups", repeated("SELECT name, price, made FROM items WHERE id = ?", func(ctx context.Context, lookup *sql.Stmt) error {
			var name, price, made string
			id := 1 + rand.IntN(serverRows)
			if err := lookup.QueryRowContext(ctx, id).Scan(&name, &price, &made); err != nil || name != "item "+strconv.Itoa(id) {
				return errors.Join(fmt.Errorf("item %d is named %q", id, name), err)
			}
			return nil
		})},
		{"inserts", repeated("INSERT INTO items VALUES (?, 'one more', 9.99, '2024-01-01')", func(ctx context.Context, insert *sql.Stmt) error {
			_, err := insert.ExecContext(ctx, lastID.Add(1))
			return err
		})},
	} {
		var rates [2][]float64
		for run := 0; run < 2*s.runs && strings.Contains(t.name, s.only); run++ {
			rate, err := t.run(ctx, servers[run%2])
			if rates[run%2] = append(rates[run%2], rate); err != nil {
				return err
			}
		}
		if rates[0] != nil {
			printRow(t.name, "", median(rates[0]), median(rates[1]))
		}
	}
	return nil
}

func fillItems(ctx context.Context, db *sql.DB) error {
	const batch = 20_000
	_, err := db.ExecContext(ctx, "CREATE TABLE items (id BIGINT PRIMARY KEY, name VARCHAR(40), price DECIMAL(10,2), made DATE)")
	var rows []string
	for id := 1; id <= serverRows && err == nil; id++ {
		if rows = append(rows, fmt.Sprintf("(%d, 'item %[1]d', %d.%02d, '20%02d-03-04')", id, id%997, id%100, id%25)); len(rows) == batch {
			_, err = db.ExecContext(ctx, "INSERT INTO items VALUES "+strings.Join(rows, ","))
			rows = rows[:0]
		}
	}
	return err
}

func readItems(ctx context.Context, db *sql.DB) (float64, error) {
	began, count := time.Now(), 0
	rows, err := db.QueryContext(ctx, "SELECT * FROM items")
	if err != nil {
		return 0, err
	}
	var id int64
	var name, price, made sql.RawBytes
	for ; err == nil && rows.Next(); count++ {
		err = rows.Scan(&id, &name, &price, &made)
	}
	if count != serverRows {
		err = errors.Join(err, fmt.Errorf("the result has %d rows", count))
	}
	return serverRows / time.Since(began).Seconds(), errors.Join(err, rows.Err(), rows.Close())
}

// repeated runs a prepared statement on every connection for two seconds.
func repeated(statement string, once func(context.Context, *sql.Stmt) error) trial {
	return func(ctx context.Context, db *sql.DB) (float64, error) {
		prepared, err := db.PrepareContext(ctx, statement)
		if err != nil {
			return 0, err
		}
		var clients errgroup.Group
		var done atomic.Int64
		began := time.Now()
		for range serverConnections {
			clients.Go(func() (err error) {
				for ; err == nil && time.Since(began) < 2*time.Second; done.Add(1) {
					err = once(ctx, prepared)
				}
				return err
			})
		}
		err = clients.Wait()
		return float64(done.Load()) / time.Since(began).Seconds(), errors.Join(err, prepared.Close())
	}
}
