package memory

import (
	"sync"
	"testing"
)

func TestLimitsHoldAtEveryLevel(t *testing.T) {
	node := NewBudget(100)
	a, b := node.Child(60).Reserve(), node.Child(60).Reserve()
	for i, step := range []struct {
		r       *Reservation
		size    int64
		granted bool
		used    int64
	}{
		{a, 61, false, 0}, // the statement's limit
		{a, 60, true, 60},
		{b, 41, false, 60}, // the node's
		{b, 40, true, 100},
		{a, 10, true, 50},
	} {
		if granted := step.r.Resize(step.size); granted != step.granted || node.Used() != step.used {
			t.Fatalf("step %d: granted %v with %d in use", i, granted, node.Used())
		}
	}
	if b.Force(200); !b.Resize(150) || a.Resize(11) {
		t.Error("an overdrawn budget must allow shrinking, and nothing else")
	}
	a.Release()
	b.Release()
	if node.Used() != 0 || node.Peak() != 210 {
		t.Errorf("%d in use after a peak of %d", node.Used(), node.Peak())
	}
}

func TestConcurrentReservationsBalance(t *testing.T) {
	node := NewBudget(1000)
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			r := node.Child(500).Reserve()
			defer r.Release()
			for size := range int64(600) {
				if r.Resize(size) && size > 500 {
					t.Errorf("granted %d bytes", size)
				}
			}
		})
	}
	if wg.Wait(); node.Used() != 0 {
		t.Errorf("%d bytes remain", node.Used())
	}
}
