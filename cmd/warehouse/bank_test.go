//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/clustertest"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

const (
	accounts, opening = 64, 1000
	// A batch goes straight to segments, and a trickle to the delta, from which the mover takes it.
	batchRows, trickleRows = 20_000, 1000
)

// bank is work on every node of a cluster, and what its clients have been told.
type bank struct {
	trial
	working sync.WaitGroup
	stopped chan struct{}

	mu        sync.Mutex
	last      int
	committed map[int]bool // by transfer, if its client was told
	// known has, by table, the greatest count that a client has been told of. No later read may give less.
	known map[string]int
	tally map[string]int
}

func openBank(t trial, random *rand.Rand) *bank {
	b := &bank{trial: t, stopped: make(chan struct{}), committed: map[int]bool{}, known: map[string]int{}, tally: map[string]int{}}
	t.run(t.Nodes[0],
		"CREATE TABLE digit (d INT) REPLICATED",
		"INSERT INTO digit VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9)",
		"CREATE TABLE number AS SELECT a.d + 10*b.d + 100*c.d + 1000*d.d + 10000*e.d AS n FROM digit a, digit b, digit c, digit d, digit e WHERE e.d < 2",
		"CREATE TABLE account (id INT PRIMARY KEY, balance INT, sent INT)",
		fmt.Sprintf("INSERT INTO account SELECT n, %d, 0 FROM number WHERE n < %d", opening, accounts),
		"CREATE TABLE journal (id INT PRIMARY KEY, payer INT, payee INT, amount INT, KEY (payer))",
		"CREATE TABLE batch (round INT, n INT)",
		"INSERT INTO batch SELECT 0, n FROM number",
		"CREATE TABLE trickle (n INT)",
		"CREATE TABLE probe (n INT) PRIMARY INDEX (n)")
	share := time.Duration(len(t.Nodes))
	for _, n := range t.Nodes {
		own := rand.New(rand.NewPCG(random.Uint64(), 0))
		b.repeat(n, "transfers", share*5*time.Millisecond, func(c client) error { return b.transfer(c, own) })
		b.repeat(n, "audits", share*15*time.Millisecond, b.audit)
		b.repeat(n, "bulk writes", share*300*time.Millisecond, b.bulk)
		b.repeat(n, "rounds of DDL", share*300*time.Millisecond, b.define)
	}
	return b
}

// client is a session.
type client struct {
	ctx  context.Context
	conn *engine.Conn
}

func (c client) exec(statements ...string) error {
	for _, sql := range statements {
		if _, err := c.conn.Exec(c.ctx, sql); err != nil {
			return fmt.Errorf("%s: %w", sql, err)
		}
	}
	return nil
}

func (c client) scan(sql string, values ...any) error {
	text, err := clustertest.Text(c.ctx, c.conn, sql)
	if err == nil {
		_, err = fmt.Sscan(text, values...)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", sql, err)
	}
	return nil
}

func isOneOf(err error, codes ...sqlerr.Code) bool {
	var e *engine.Error
	return errors.As(err, &e) && slices.Contains(codes, sqlerr.Code(e.Number))
}

// isOutage reports whether an error is one that a fault may cause.
func isOutage(err error) bool {
	return isOneOf(err, sqlerr.Deadlock, sqlerr.Unavailable, sqlerr.VprocLost, sqlerr.CommitUnknown,
		sqlerr.ConnectionFailed, sqlerr.ConnectionLost, sqlerr.ShuttingDown)
}

// repeat does some work on a node until the bank closes, and connects again as often as it must.
func (b *bank) repeat(n *clustertest.Node, name string, pause time.Duration, work func(client) error) {
	rest := func(d time.Duration) bool {
		select {
		case <-time.After(d):
			return b.ctx.Err() == nil
		case <-b.stopped:
			return false
		}
	}
	b.working.Go(func() {
		for rest(100 * time.Millisecond) {
			w, err := n.Dial(b.ctx)
			if err != nil {
				continue
			}
			for c := (client{b.ctx, w.Connect()}); err == nil && rest(pause); {
				if err = work(c); err == nil {
					b.note(func() { b.tally[name]++ })
				} else if isOneOf(err, sqlerr.Deadlock, sqlerr.Unavailable) {
					err = c.exec("ROLLBACK")
				}
			}
			if _ = w.Close(); err != nil && !isOutage(err) && b.ctx.Err() == nil {
				b.Errorf("%s: %s on %s: %v", time.Now().Format(time.StampMilli), name, n.Name, err)
			}
		}
	})
}

func (b *bank) note(change func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	change()
}

func (b *bank) nextNumber() (n int) {
	b.note(func() { b.last++; n = b.last })
	return n
}

func (b *bank) learn(table string, count int) {
	b.note(func() { b.known[table] = max(b.known[table], count) })
}

func (b *bank) transfer(c client, random *rand.Rand) error {
	id, payer, payee, amount := b.nextNumber(), random.IntN(accounts), random.IntN(accounts), random.IntN(100)
	var before int
	err := c.exec("BEGIN",
		fmt.Sprintf("UPDATE account SET balance = balance - %d, sent = sent + 1 WHERE id = %d", amount, payer),
		fmt.Sprintf("UPDATE account SET balance = balance + %d WHERE id = %d", amount, payee),
		fmt.Sprintf("INSERT INTO journal VALUES (%d, %d, %d, %d)", id, payer, payee, amount))
	if err == nil {
		b.note(func() { before = b.known["journal"] })
		if err = c.exec("COMMIT"); isOneOf(err, sqlerr.CommitUnknown, sqlerr.ConnectionLost) {
			return err
		}
	}
	if b.note(func() { b.committed[id] = err == nil }); err == nil {
		b.learn("journal", before+1) // It was not among those known before it began to commit.
	}
	return err
}

func (b *bank) audit(c client) error {
	var least [3]int
	b.note(func() { least = [3]int{b.known["journal"], b.known["batch"], b.known["trickle"]} })
	var total, sent, transfers, rows, sum, first, last, trickled int
	if err := c.scan(`SELECT * FROM (SELECT SUM(balance), SUM(sent) FROM account) a, (SELECT COUNT(*) FROM journal) j,
		(SELECT COUNT(*), SUM(n), MIN(round), MAX(round) FROM batch) b, (SELECT COUNT(*) FROM trickle) t`,
		&total, &sent, &transfers, &rows, &sum, &first, &last, &trickled); err != nil {
		return err
	}
	switch {
	case total != accounts*opening || sent != transfers:
		return fmt.Errorf("the total is %d after %d transfers, of which the journal has %d", total, sent, transfers)
	case rows != batchRows || sum != batchRows*(batchRows-1)/2 || first != last || trickled%trickleRows != 0:
		return fmt.Errorf("a bulk write is not whole: %d rows of rounds %d to %d with the sum %d, and %d trickled", rows, first, last, sum, trickled)
	case transfers < least[0] || last < least[1] || trickled < least[2]:
		return fmt.Errorf("a stale read, or a lost commit: %v after %v", []int{transfers, last, trickled}, least)
	}
	b.learn("journal", transfers)
	b.learn("batch", last)
	b.learn("trickle", trickled)
	return nil
}

func (b *bank) bulk(c client) error {
	var round, trickled int
	if err := c.exec("BEGIN"); err != nil {
		return err
	}
	if err := c.scan("SELECT MAX(round), (SELECT COUNT(*) FROM trickle) FROM batch", &round, &trickled); err != nil {
		return err
	}
	if err := c.exec("DELETE FROM batch", fmt.Sprintf("INSERT INTO batch SELECT %d, n FROM number", round+1),
		fmt.Sprintf("INSERT INTO trickle SELECT n FROM number WHERE n < %d", trickleRows), "COMMIT"); err != nil {
		return err
	}
	b.learn("batch", round+1)
	b.learn("trickle", trickled+trickleRows)
	return nil
}

func (b *bank) define(c client) error {
	name, total := fmt.Sprint("statement", b.nextNumber()), 0
	if err := c.exec("CREATE TABLE "+name+" AS SELECT * FROM account", "CREATE UNIQUE INDEX i ON "+name+" (id) GLOBAL",
		"ALTER TABLE "+name+" ADD COLUMN fee INT DEFAULT 1"); err != nil {
		return err
	}
	if err := c.scan("SELECT SUM(balance + fee) FROM "+name, &total); err != nil {
		return err
	} else if total != accounts*(opening+1) {
		return fmt.Errorf("%s has the total %d", name, total)
	}
	return c.exec("DROP TABLE " + name)
}

// close stops the work, and compares the books with what the clients were told.
func (b *bank) close() {
	close(b.stopped)
	b.working.Wait()
	b.must(b.Settle(b.ctx))
	n, journal := b.Nodes[0], map[string]bool{}
	for id := range strings.FieldsSeq(b.run(n, "SELECT id FROM journal")) {
		journal[id] = true
	}
	for id, committed := range b.committed {
		if journal[fmt.Sprint(id)] != committed {
			b.Errorf("the client of transfer %d was told committed=%v, and the journal says otherwise", id, committed)
		}
	}
	b.want(n, fmt.Sprintf(`SELECT COUNT(*) FROM account a WHERE balance = %d + (SELECT COALESCE(SUM(amount), 0) FROM journal WHERE payee = a.id)
		- (SELECT COALESCE(SUM(amount), 0) FROM journal WHERE payer = a.id)`, opening), fmt.Sprint(accounts))
	if report := b.run(n, "CHECK WAREHOUSE"); strings.Contains(report, "Corrupt") {
		b.Error(report)
	}
	if b.Logf("done: %v; %d more transfers committed while their clients were cut off", b.tally, b.unknown(len(journal))); len(b.tally) < 4 {
		b.Error("some kind of work never succeeded")
	}
}

// unknown counts the transfers in the journal that were never acknowledged.
func (b *bank) unknown(journal int) int {
	for _, committed := range b.committed {
		if committed {
			journal--
		}
	}
	return journal
}
