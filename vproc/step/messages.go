package step

import (
	"context"
	"errors"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/exchange"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
)

// The messages from a statement's coordinator to the other nodes.
type (
	// Order has a node run its tasks of a plan, and is answered by a Report when they are done.
	Order struct {
		bynet.Plain
		Flow        bynet.Flow
		Plan        *plan.Plan
		Snapshot    storage.Snapshot
		Coordinator bynet.NodeID
		Homes       map[int]Home // of the plan's vprocs
		MemoryLimit int64
		BatchRows   int  // 0 for the usual
		Timed       bool // whether to time each operator
		Clustered   bool // whether the warehouse has several nodes
		// Keep has the outputs of tasks kept until a Stop. Late then says that an earlier Order
		// to this node was lost, so that it runs only the tasks that it is asked for.
		Keep, Late bool
	}
	// Report says what a node's tasks did.
	Report struct {
		bynet.Plain
		Profiles []plan.StepProfile
		Failure  *sqlerr.Error
	}
	// Stop ends a node's part in a run.
	Stop struct {
		bynet.Plain
		Flow bynet.Flow
	}
)

// The messages by which a node gets rows from another. Each is answered by a delivery.
type (
	// pull empties the outbox of a link.
	pull struct {
		bynet.Plain
		Flow   bynet.Flow
		Step   int
		Link   exchange.Link
		Wanted bool
	}
	// fetchRows asks for the next part of what a task has kept for a receiver.
	fetchRows struct {
		bynet.Plain
		Flow           bynet.Flow
		Step, Site, To int
		Epoch          uint64
		// Cursor is 0 for the first part, and then that of the last delivery.
		Cursor int
	}
	// fetchKeys asks for the keys that a site's join publishes for a filter.
	fetchKeys struct {
		bynet.Plain
		Flow         bynet.Flow
		Filter, Site int
		Epoch        uint64
	}
	// delivery brings rows.
	delivery struct {
		bynet.Plain
		Parcels []exchange.Parcel
		Cursor  int
		Last    bool
	}
)

// Messages lists the messages of this package.
func Messages() []bynet.Message {
	return []bynet.Message{Order{}, Report{}, Stop{}, pull{}, fetchRows{}, fetchKeys{}, delivery{}}
}

// Serve has the runner answer other nodes.
func (r *Runner) Serve(s *bynet.Switch) {
	bynet.Route(s, r.obey)
	bynet.Route(s, func(ctx context.Context, m Stop) (bynet.Done, error) {
		_, err := r.visit(ctx, m.Flow, func(_ context.Context, s *Statement) (delivery, error) {
			s.Cancel(errStopped)
			return delivery{}, nil
		})
		return bynet.Done{}, err
	})
	bynet.Route(s, func(ctx context.Context, m pull) (delivery, error) { return r.visit(ctx, m.Flow, m.answer) })
	bynet.Route(s, func(ctx context.Context, m fetchRows) (delivery, error) { return r.visit(ctx, m.Flow, m.answer) })
	bynet.Route(s, func(ctx context.Context, m fetchKeys) (delivery, error) { return r.visit(ctx, m.Flow, m.answer) })
}

var errStopped = sqlerr.New(sqlerr.Unavailable, "a node has stopped its part of the statement")

func (r *Runner) obey(ctx context.Context, o Order) (Report, error) {
	if err := r.await(ctx, func() bool { return r.statements[o.Flow] == nil }); err != nil {
		return Report{}, err
	}
	r.mu.Unlock()
	// If the coordinator is lost, other nodes must not take that for the user's cancelling.
	s := r.Enter(context.WithoutCancel(ctx), o, Settings{Memory: r.Memory.Child(o.MemoryLimit)})
	defer s.End()
	defer context.AfterFunc(ctx, func() { s.Cancel(errStopped) })()
	if s.Start(); o.Keep {
		<-s.ctx.Done()
	}
	profiles, err := s.Wait()
	report := Report{Profiles: profiles}
	if err != nil && (!o.Keep || !errors.Is(err, errStopped)) {
		report.Failure = sqlerr.From(err)
	}
	return report, nil
}

// visit answers a request about a statement, which may not have reached this node yet. If that has
// come and gone, it failed, and the coordinator will cancel the caller.
func (r *Runner) visit(ctx context.Context, flow bynet.Flow, answer func(context.Context, *Statement) (delivery, error)) (delivery, error) {
	if err := r.await(ctx, func() bool { return r.statements[flow] != nil && !r.statements[flow].ending }); err != nil {
		return delivery{}, err
	}
	s := r.statements[flow]
	s.visitors.Add(1)
	r.mu.Unlock()
	defer s.visitors.Done()
	either, cancel := context.WithCancel(s.ctx)
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	return answer(either, s)
}
