package main

import (
	"bufio"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/warehouse/warehouse/internal/seeded"
)

var kills = flag.Int("kills", 8, "how many times to kill the program")

// The bank's total, and its count of transfers.
const audit = "SELECT SUM(balance) AS total, SUM(sent) AS transfers FROM account;\n"

// transfer writes transfers, each followed by an audit, until the program has gone.
func transfer(statements io.Writer, random *rand.Rand) {
	for err := error(nil); err == nil; {
		_, err = fmt.Fprintf(statements, `BEGIN;
			UPDATE account SET balance = balance - %d, sent = sent + 1 WHERE id = %d;
			UPDATE account SET balance = balance + %[1]d WHERE id = %[3]d;
			COMMIT; `+audit, random.IntN(50), random.IntN(10), random.IntN(10))
	}
}

func TestTransfersSurviveKills(t *testing.T) {
	dir, random, acknowledged := t.TempDir(), seeded.Random(t), 0
	if out, err := command(t, dir, "--vprocs", "4", "-e", `CREATE TABLE account (id INT PRIMARY KEY, balance INT DEFAULT 100, sent INT DEFAULT 0);
		INSERT INTO account (id) VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9)`).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for range *kills {
		var complaints strings.Builder
		c := command(t, dir, "--format", "csv")
		statements, _ := c.StdinPipe()
		results, _ := c.StdoutPipe()
		c.Stderr = &complaints
		if err := c.Start(); err != nil {
			t.Fatal(err)
		}
		go func(random *rand.Rand) {
			_, _ = io.WriteString(statements, audit) // A failure ends transfer too.
			transfer(statements, random)
		}(rand.New(rand.NewPCG(random.Uint64(), 0)))
		// Some kills come during recovery.
		time.AfterFunc(time.Duration(random.IntN(300))*time.Millisecond, func() { _ = c.Process.Kill() })
		for lines := bufio.NewScanner(results); lines.Scan(); {
			var total, transfers int
			if _, err := fmt.Sscanf(lines.Text(), "%d,%d", &total, &transfers); err != nil {
				continue // a header
			}
			// The transfer under way at a kill may have been committed.
			if total != 1000 || transfers < acknowledged || transfers > acknowledged+1 {
				t.Fatalf("after %d transfers were acknowledged, the bank has %d after %d", acknowledged, total, transfers)
			}
			acknowledged = transfers
		}
		if err := c.Wait(); c.ProcessState.Exited() {
			t.Fatalf("the program ended by itself with %v: %s", err, &complaints)
		}
	}
	if t.Logf("%d kills, %d transfers", *kills, acknowledged); acknowledged == 0 {
		t.Skip("the machine was too slow for any transfer")
	}
}
