package step

import (
	"context"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// spool keeps rows until the statement ends. They can be read once all are there.
type spool struct {
	types    []types.Type
	buffer   *exec.Buffer
	complete chan struct{} // never closed if the step fails
}

func newSpool(st *plan.Step) *spool {
	return &spool{types: plan.Types(st.Root.Columns()), complete: make(chan struct{})}
}

func (s *spool) fill(ctx context.Context, rows vector.Iterator, env exec.Env) error {
	s.buffer = exec.NewBuffer(s.types, env)
	if err := exec.Drain(ctx, rows, s.buffer.Append); err != nil {
		return err
	}
	if err := s.buffer.Finish(); err != nil {
		return err
	}
	close(s.complete)
	return nil
}

func (s *spool) release() {
	if s.buffer != nil {
		s.buffer.Release()
	}
}

// read returns the rows of the spool; those of a nil spool are none.
func (s *spool) read() vector.Iterator {
	if s == nil {
		return exec.Batches()
	}
	return &spoolReader{Iterator: exec.Batches(), spool: s}
}

type spoolReader struct {
	vector.Iterator
	spool *spool
}

func (r *spoolReader) Open(ctx context.Context) error {
	if err := wait(ctx, r.spool.complete); err != nil {
		return err
	}
	r.Iterator = r.spool.buffer.Read()
	return r.Iterator.Open(ctx)
}
