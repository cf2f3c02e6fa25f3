package step

import (
	"runtime"
	"time"
)

// A turn is a task's time on a core. Go would give each 10 ms, and a message to a busy node, a ping
// too, waits behind every task several times over.
type turn struct{ began time.Time }

func (s *Statement) newTurn() *turn {
	if !s.Clustered {
		return nil
	}
	return &turn{time.Now()}
}

func (t *turn) yieldIfOver() {
	if time.Since(t.began) > time.Millisecond {
		runtime.Gosched()
		t.began = time.Now()
	}
}
