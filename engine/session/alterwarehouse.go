package session

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/warehouse/warehouse/engine/internal/cluster"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/engine/internal/move"
	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

func (st *statement) alterWarehouse(a *sqltext.AlterWarehouse) error {
	// It reads no rows, and must not hold up the moves that it waits for.
	st.txn.Rollback()
	switch {
	case a.Wait:
		return st.host.awaitSettled(st.ctx)
	case len(a.Settings) == 1 && (a.Settings[0].Name == "cut_off" || a.Settings[0].Name == "reconnect"):
		return st.drill(a.Settings[0].Value, a.Settings[0].Name == "cut_off")
	}
	if st.client == nil && st.host.Member == nil {
		st.host.resized.Store(true)
	}
	return st.host.Layout.Edit(st.ctx, func(l *layout.Layout) error {
		if len(a.Settings) == 0 {
			return l.Drain(a.DropNode)
		}
		for _, s := range a.Settings {
			if err := setWarehouse(l, s); err != nil {
				return err
			}
		}
		return nil
	})
}

func setWarehouse(l *layout.Layout, s sqltext.Setting) (err error) {
	bad := func(wanted string) error {
		return sqlerr.New(sqlerr.BadVariableValue, "%s must be %s, not '%s'", strings.ToUpper(s.Name), wanted, s.Value)
	}
	switch s.Name {
	case "replicas":
		if l.Replicas, err = strconv.Atoi(s.Value); err != nil || l.Replicas < 1 || l.Replicas > layout.MaxReplicas {
			return bad("1, 2 or 3")
		} else if l.Replicas > len(l.Nodes) {
			return bad(fmt.Sprintf("at most the number of nodes, %d", len(l.Nodes)))
		}
	case "vprocs":
		l.Pinned = true
		if l.VprocCount, err = strconv.Atoi(s.Value); err != nil || l.VprocCount < 1 || l.VprocCount > layout.MaxVprocs {
			return bad(fmt.Sprintf("from 1 to %d", layout.MaxVprocs))
		}
	case "vproc_size":
		if l.VprocSize, err = bytesize.Parse(s.Value); err != nil || l.VprocSize < bytesize.KiB {
			return bad("a size such as '64GiB'")
		}
	case "repair_after":
		if l.RepairAfter, err = time.ParseDuration(s.Value); err != nil || l.RepairAfter <= 0 {
			return bad("a time such as '20s'")
		}
	case "adaptive_placement":
		if !setAdaptivePlacement(l, s.Value) {
			return bad("ON or OFF")
		}
	default:
		return sqlerr.New(sqlerr.UnknownVariable, "the warehouse has no setting '%s'", s.Name)
	}
	return nil
}

// awaitSettled returns when no move or repair is left, or fails if one cannot be made.
func (h *Host) awaitSettled(ctx context.Context) error {
	const mostFailures = 5
	var undone int
	for {
		if err := h.Coordinator.Sync(ctx); err != nil {
			return err
		}
		l, changed := h.Layout.Watch()
		for _, v := range l.Vprocs {
			if _, err := l.Home(v.ID); err != nil {
				return err
			}
		}
		if l.IsSettled() {
			status, err := h.mover.Ask(ctx, move.Inquire{Round: true})
			if err != nil && !sqlerr.Has(err, sqlerr.Unavailable) {
				return err
			}
			if err := h.Coordinator.Sync(ctx); err != nil || status.Idle && h.Layout.Current().IsSettled() {
				return err
			}
			if undone++; status.Failure == "" {
				undone = 0
			} else if undone >= mostFailures {
				return sqlerr.New(sqlerr.Unavailable, "a move keeps failing: %s", status.Failure).WithHint("See sys.moves.")
			}
		}
		select {
		case <-changed:
		case <-time.After(20 * time.Millisecond):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// stopMoving first finishes the moves that a program has ordered, since it may not open the folder for long enough again.
func (h *Host) stopMoving() (err error) {
	if h.resized.Load() {
		err = h.awaitSettled(context.Background())
	}
	return errors.Join(err, h.mover.Close())
}

func (st *statement) drill(name string, cutOff bool) error {
	switch n := st.host.Layout.Current().NodeNamed(name); {
	case !st.host.Member.AllowsDrills():
		return sqlerr.New(sqlerr.ForbiddenByOption, "fault drills need a cluster whose nodes were started with --allow-fault-drills")
	case n == nil:
		return sqlerr.New(sqlerr.BadArgument, "there is no node '%s'", name)
	case n.ID == st.host.ID:
		return sqlerr.New(sqlerr.BadArgument, "node '%s' cannot cut itself off", name).WithHint("Connect to another node.")
	default:
		_, err := st.host.Peers.Call(st.ctx, n.ID, cluster.Drill{CutOff: cutOff})
		return err
	}
}
