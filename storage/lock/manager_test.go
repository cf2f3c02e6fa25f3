package lock

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
)

// start asks for a table lock, and returns once the request is granted or waiting.
func start(ctx context.Context, m *Manager, owner Owner, mode Mode) chan error {
	done := make(chan error, 1)
	go func() { done <- m.Acquire(ctx, owner, Resource{Table: 1}, mode) }()
	synctest.Wait()
	return done
}

func granted(done chan error) bool {
	synctest.Wait()
	return len(done) == 1 && <-done == nil
}

func TestCompatibility(t *testing.T) {
	modes := []Mode{IntentShared, IntentExclusive, Shared, Exclusive}
	want := []string{"yyyn", "yynn", "ynyn", "nnnn"}
	synctest.Test(t, func(t *testing.T) {
		for i, held := range modes {
			for j, asked := range modes {
				var m Manager
				start(t.Context(), &m, 1, held)
				if got := granted(start(t.Context(), &m, 2, asked)); got != (want[i][j] == 'y') {
					t.Errorf("%v alongside %v: granted is %v", asked, held, got)
				}
			}
		}
	})
}

func TestQueueOrderAndUpgrade(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Manager
		start(t.Context(), &m, 1, Shared)
		writer := start(t.Context(), &m, 2, Exclusive)
		reader := start(t.Context(), &m, 3, Shared)
		want := []Wait{{2, 1, Resource{Table: 1}, Exclusive}, {3, 2, Resource{Table: 1}, Shared}}
		if got := m.Waits(); !slices.Equal(got, want) {
			t.Fatalf("waits are %v, want %v", got, want)
		}
		if !granted(start(t.Context(), &m, 1, Exclusive)) {
			t.Fatal("an upgrade waited behind the queue")
		}
		if m.Release(1); !granted(writer) || granted(reader) {
			t.Fatal("the writer was not next, alone")
		}
		if m.Release(2); !granted(reader) {
			t.Fatal("the reader was not granted")
		}
		if m.Release(3); len(m.queues)+len(m.contended)+len(m.held) != 0 {
			t.Fatal("state is left behind")
		}
	})
}

func TestEndedWaitUnblocksThoseBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Manager
		ctx, cancel := context.WithCancel(t.Context())
		start(t.Context(), &m, 1, Shared)
		cancelled := start(ctx, &m, 2, Exclusive)
		victim := start(t.Context(), &m, 3, Exclusive)
		reader := start(t.Context(), &m, 4, Shared)
		deadlock := errors.New("deadlock")
		cancel()
		m.Interrupt(3, deadlock)
		if !errors.Is(<-cancelled, context.Canceled) || !errors.Is(<-victim, deadlock) || !granted(reader) {
			t.Fatal("waits did not end as asked")
		}
	})
}
