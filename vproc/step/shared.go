package step

import (
	"context"
	"sync"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/join"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// sharedBuild is the table of a broadcast join, made once for the node by
// whichever site first needs it, and freed when the last has finished with it.
type sharedBuild struct {
	ready chan struct{}
	err   error

	mu      sync.Mutex
	claimed bool
	users   int
	build   *join.Build
}

func newSharedBuild(sites int) *sharedBuild {
	return &sharedBuild{ready: make(chan struct{}), users: sites}
}

func (b *sharedBuild) claim() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	first := !b.claimed
	b.claimed = true
	return first
}

// leave reports whether the caller was the last user.
func (b *sharedBuild) leave() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.users--
	return b.users == 0
}

func (b *sharedBuild) free() {
	if b.build != nil {
		b.build.Release()
		b.build = nil
	}
}

// sharedRight is one site's use of a sharedBuild. Every site has an iterator
// over the node's one port, but only the builder reads it.
type sharedRight struct {
	shared *sharedBuild
	node   *plan.Join
	input  vector.Iterator
	env    exec.Env
}

func (r *sharedRight) Acquire(ctx context.Context) (*join.Build, error) {
	if r.shared.claim() {
		r.shared.build, r.shared.err = join.NewBuild(ctx, r.node, r.input, r.env)
		close(r.shared.ready)
	}
	if err := wait(ctx, r.shared.ready); err != nil {
		return nil, err
	}
	return r.shared.build, r.shared.err
}

func (r *sharedRight) Release() {
	if r.shared.leave() {
		r.input.Close()
		r.shared.free()
	}
}
