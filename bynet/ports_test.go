package bynet

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
)

type number struct {
	Plain
	N int
}

// flood sends until it is refused, and returns once it is stuck.
func flood(ctx context.Context, net *Ports, from Address) (sent *int, refusal chan error) {
	sent, refusal = new(int), make(chan error, 1)
	go func() {
		for {
			if err := net.Send(ctx, Port{}, from, number{N: *sent}); err != nil {
				refusal <- err
				return
			}
			*sent++
		}
	}()
	synctest.Wait()
	return sent, refusal
}

func TestEachSenderHasItsOwnCredits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net := NewPorts()
		first, firstRefusal := flood(t.Context(), net, 1)
		second, secondRefusal := flood(t.Context(), net, 2)
		for want := range 10 * Credits {
			if m, err := net.Receive(t.Context(), Port{}, 2); m != (number{N: want}) || err != nil {
				t.Fatalf("received %v, %v; want %v", m, err, want)
			}
		}
		if synctest.Wait(); *first != Credits || *second > 11*Credits {
			t.Errorf("the senders got %d and %d messages out", *first, *second)
		}
		net.ClosePort(Port{})
		if a, b := <-firstRefusal, <-secondRefusal; !errors.Is(a, ErrPortClosed) || !errors.Is(b, ErrPortClosed) {
			t.Errorf("a closed port told its senders %v and %v", a, b)
		}
	})
}

func TestCancellingEndsEveryWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net, cause := NewPorts(), errors.New("a step failed")
		ctx, cancel := context.WithCancelCause(t.Context())
		_, refusal := flood(ctx, net, 1)
		go cancel(cause)
		// Another attempt of the statement sees none of this one's messages.
		if m, err := net.Receive(ctx, Port{Flow: Flow{Statement: 1}}, AnySender); !errors.Is(err, cause) {
			t.Errorf("the receiver got %v, %v", m, err)
		}
		if err := <-refusal; !errors.Is(err, cause) {
			t.Errorf("the sender got %v", err)
		}
	})
}
