package sqltest

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/warehouse/warehouse/internal/seeded"
)

const conflict = 1213

// twoTellers returns two clients in transactions, and a third outside, on accounts 1 to 8 that hold 100 each.
func twoTellers(t *testing.T, settings ...string) (a, b, observer client) {
	w := open(t, 3)
	observer = w.connect("CREATE TABLE account (id INT PRIMARY KEY, balance INT)",
		"INSERT INTO account VALUES (1, 100), (2, 100), (3, 100), (4, 100), (5, 100), (6, 100), (7, 100), (8, 100)")
	return w.connect(append(settings, "BEGIN")...), w.connect(append(settings, "BEGIN")...), observer
}

// blocked starts a statement, and returns once it waits for a lock.
func blocked(c, observer client, statement string) <-chan error {
	done := make(chan error, 1)
	go func() { done <- c.try(statement) }()
	for len(observer.lines("SELECT waiter, blocker FROM sys.locks WHERE table_name = 'account'")) == 0 {
		select {
		case err := <-done:
			c.t.Fatalf("%s did not wait, and gave %v", statement, err)
		case <-time.After(time.Millisecond):
		}
	}
	return done
}

func TestLocksNameTheSessionToKill(t *testing.T) {
	for _, statement := range []string{"DELETE FROM account WHERE id = 1", "ALTER TABLE account ADD COLUMN note TEXT"} {
		a, b, observer := twoTellers(t)
		holder, waiter := a.lines("SELECT CONNECTION_ID()")[0], b.lines("SELECT CONNECTION_ID()")[0]
		a.do("UPDATE account SET balance = 0 WHERE id = 1")
		done := blocked(b, observer, statement)
		observer.expect("SELECT DISTINCT CONCAT(waiter_session, ' for ', blocker_session) FROM sys.locks", waiter+" for "+holder)
		observer.do("KILL " + holder)
		if err := <-done; err != nil {
			t.Errorf("%s: %v", statement, err)
		}
	}
}

func TestNoDirtyReadOrReadSkew(t *testing.T) {
	a, b, observer := twoTellers(t)
	b.expect("SELECT balance FROM account WHERE id = 1", "100")
	a.do("UPDATE account SET balance = balance - 30 WHERE id = 1", "UPDATE account SET balance = balance + 30 WHERE id = 2")
	observer.expect("SELECT balance FROM account WHERE id < 3", "100", "100")
	a.do("COMMIT")
	b.expect("SELECT balance FROM account WHERE id = 2", "100")
	observer.expect("SELECT balance FROM account WHERE id < 3", "130", "70")
}

func TestNoLostUpdate(t *testing.T) {
	a, b, observer := twoTellers(t)
	a.do("UPDATE account SET balance = 110 WHERE id = 1")
	second := blocked(b, observer, "UPDATE account SET balance = 120 WHERE id = 1")
	a.do("COMMIT")
	if err := <-second; errorNumber(err) != conflict {
		t.Errorf("the second writer got %v", err)
	}
	observer.expect("SELECT balance FROM account WHERE id = 1", "110")
}

func TestAutocommitRetries(t *testing.T) {
	a, b, observer := twoTellers(t)
	b.do("COMMIT")
	a.do("UPDATE account SET balance = balance + 1 WHERE id = 1")
	second := blocked(b, observer, "UPDATE account SET balance = balance + 10 WHERE id = 1")
	if a.do("COMMIT"); <-second != nil {
		t.Error("the second writer failed")
	}
	observer.expect("SELECT balance FROM account WHERE id = 1", "111")
}

// oneLoses checks that of two statements that wait for each other, one is ended and the other goes on.
func oneLoses(t *testing.T, first <-chan error, second error) {
	t.Helper()
	if err := <-first; errorNumber(err)+errorNumber(second) != conflict {
		t.Errorf("the statements gave %v and %v", err, second)
	}
}

func TestDeadlockEndsOneTransaction(t *testing.T) {
	for other := 2; other <= 5; other++ { // on the same vproc as account 1, and not
		a, b, observer := twoTellers(t)
		one, two := "DELETE FROM account WHERE id = 1", fmt.Sprint("DELETE FROM account WHERE id = ", other)
		a.do(one)
		b.do(two)
		oneLoses(t, blocked(a, observer, two), b.try(one))
	}
}

func TestSerializablePreventsWriteSkew(t *testing.T) {
	a, b, observer := twoTellers(t, "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE")
	a.expect("SELECT SUM(balance) FROM account", "800")
	b.expect("SELECT SUM(balance) FROM account", "800")
	oneLoses(t, blocked(a, observer, "UPDATE account SET balance = -700 WHERE id = 1"), b.try("UPDATE account SET balance = -700 WHERE id = 2"))
	a.do("COMMIT")
	b.do("COMMIT")
	observer.expect("SELECT SUM(balance) FROM account", "0")
}

func TestSelectForUpdateHoldsWritersBack(t *testing.T) {
	a, b, observer := twoTellers(t)
	a.expect("SELECT balance FROM account WHERE id = 1 FOR UPDATE", "100")
	writer := blocked(b, observer, "UPDATE account SET balance = 0 WHERE id = 1")
	if a.do("ROLLBACK"); <-writer != nil {
		t.Error("the writer failed")
	}
}

func TestAReaderKeepsItsDictionary(t *testing.T) {
	a, _, observer := twoTellers(t)
	a.expect("SELECT COUNT(*) FROM account", "8")
	observer.do("ALTER TABLE account MODIFY balance TEXT", "ALTER TABLE account NO PRIMARY INDEX", "DROP TABLE account")
	a.expect("SELECT SUM(balance) FROM account", "800")
}

func TestRacingWritersKeepKeysUnique(t *testing.T) {
	w := open(t, 3)
	c := w.connect("CREATE TABLE t (writer INT, k INT UNIQUE) PRIMARY INDEX (writer)")
	var writers sync.WaitGroup
	for i := range 4 {
		writer := w.connect()
		writers.Go(func() {
			for k := range 30 {
				if err := writer.try(fmt.Sprintf("INSERT INTO t VALUES (%d, %d)", i, k)); err != nil && errorNumber(err) != 1062 {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
	c.expect("SELECT COUNT(*), COUNT(DISTINCT k) FROM t", "30 30")
}

func TestConcurrentTransfersKeepTheTotal(t *testing.T) {
	a, b, observer := twoTellers(t)
	var tellers sync.WaitGroup
	random := seeded.Random(t)
	for _, c := range []client{a, b} {
		random := rand.New(rand.NewPCG(random.Uint64(), 0))
		tellers.Go(func() {
			for range 150 {
				for _, statement := range []string{
					"BEGIN", fmt.Sprint("UPDATE account SET balance = balance - 7 WHERE id = ", 1+random.IntN(8)),
					fmt.Sprint("UPDATE account SET balance = balance + 7 WHERE id = ", 1+random.IntN(8)), "COMMIT",
				} {
					if err := c.try(statement); errorNumber(err) == conflict {
						break
					} else if err != nil {
						t.Error(err)
					}
				}
			}
		})
	}
	for range 300 {
		observer.expect("SELECT SUM(balance), COUNT(*) FROM account", "800 8")
	}
	tellers.Wait()
	observer.expect("SELECT SUM(balance), MIN(balance) < MAX(balance) FROM account", "800 1")
}
