package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/durable"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
)

// copies runs this node's copies of vprocs, each in the role that the layout gives it.
type copies struct {
	node   bynet.NodeID
	keeper *layout.Keeper
	dir    string
	config vproc.Config // but for what differs by vproc
	// deltaMemory is shared among the copies.
	deltaMemory int64
	mirrors     *vproc.Mirrors

	mu      sync.Mutex
	held    map[int]*held
	horizon storage.Time

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// held is a copy, and what its tender has to say.
type held struct {
	*vproc.Vproc
	since uint64
	// tended is closed once it has first taken up a role, or failed to; and gone once its folder has been removed.
	tended, gone chan struct{}
	err          error
}

const (
	// tendPause is how often a copy is looked at when the layout does not change.
	tendPause = 500 * time.Millisecond
	// lingering is how long a copy that is no longer wanted stays for the reads that use it.
	lingering = 10 * time.Minute
)

func (cs *copies) folder(id int) string {
	return cs.config.FS.PathJoin(cs.dir, fmt.Sprintf("vproc-%d", id))
}

// start opens the copies, all at once, and keeps them in their roles from then on.
func (cs *copies) start() error {
	cs.adopt(cs.keeper.Current())
	cs.mu.Lock()
	first := slices.Collect(maps.Values(cs.held))
	cs.mu.Unlock()
	cs.running.Go(func() {
		for cs.ctx.Err() == nil {
			l, changed := cs.keeper.Watch()
			cs.adopt(l)
			cs.await(changed)
		}
	})
	var errs []error
	for _, h := range first {
		<-h.tended
		errs = append(errs, h.err)
	}
	return cmp.Or(errs...)
}

// removeStrays removes the folders of copies that were given up while the node was down.
func (cs *copies) removeStrays() error {
	names, err := cs.config.FS.List(cs.dir)
	for _, name := range names {
		digits, isCopy := strings.CutPrefix(name, "vproc-")
		if id, notNumber := strconv.Atoi(digits); isCopy && notNumber == nil && !cs.keeper.Current().Vproc(id).Has(cs.node) {
			err = errors.Join(err, cs.config.FS.RemoveAll(cs.folder(id)))
		}
	}
	return err
}

func (cs *copies) await(changed <-chan struct{}) {
	select {
	case <-changed:
	case <-cs.ctx.Done():
	case <-time.After(tendPause):
	}
}

// adopt begins to tend the copies that l gives the node.
func (cs *copies) adopt(l *layout.Layout) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	own := slices.DeleteFunc(slices.Clone(l.Vprocs), func(v layout.Vproc) bool { return !v.Has(cs.node) })
	for _, v := range own {
		if cs.held[v.ID] == nil && cs.ctx.Err() == nil {
			config := cs.config
			config.ID, config.Dir, config.Since, config.Memory = v.ID, cs.folder(v.ID), v.Since, cs.deltaMemory/int64(len(own))
			config.LastRow = l.LastRows[v.ID]
			h := &held{Vproc: vproc.New(config), since: v.Since, tended: make(chan struct{}), gone: make(chan struct{})}
			h.AdvanceHorizon(cs.horizon)
			cs.held[v.ID] = h
			cs.running.Go(func() { cs.tend(v.ID, h) })
		}
	}

}

// tend keeps a copy in its role until the node stops or the copy is given up.
func (cs *copies) tend(id int, h *held) {
	report := sync.OnceFunc(func() { close(h.tended) })
	defer report()
	for first := true; cs.ctx.Err() == nil; first = false {
		l, changed := cs.keeper.Watch()
		v := l.Vproc(id)
		if !v.Has(cs.node) || v.Since != h.since {
			report()
			cs.discard(id, h)
			return
		}
		if err := cs.assume(l, v, h); first {
			h.err = err
			report()
		}
		cs.await(changed)
	}
}

func (cs *copies) assume(l *layout.Layout, v *layout.Vproc, h *held) error {
	if v.Primary != cs.node {
		if h.Follow(v.Epoch); h.Trouble() != nil && v.Standby(cs.node).InSync {
			return cs.condemn(v, h.Trouble())
		}
		return nil
	}
	var standbys []vproc.Standby
	for _, s := range v.Standbys {
		if n := l.Node(s.Node); n.Up || s.InSync {
			standbys = append(standbys, vproc.Standby{Node: s.Node, Incarnation: n.Incarnation, Serial: s.Serial, InSync: s.InSync, Afresh: s.Afresh})
		}
	}
	err := h.Lead(cs.ctx, v.Epoch, standbys, !v.Made)
	if trouble := h.Trouble(); trouble != nil && slices.ContainsFunc(v.Standbys, func(s layout.Standby) bool { return s.InSync }) {
		return cs.condemn(v, trouble)
	}
	if err != nil || v.Made {
		return err
	}
	if err := durable.SyncFolder(cs.config.FS, cs.dir); err != nil {
		return err
	}
	return cs.keeper.Adjust(cs.ctx, func(l *layout.Layout) {
		if now := l.Vproc(v.ID); now != nil && now.Epoch == v.Epoch {
			now.Made = true
		}
	})
}

// condemn has a copy that has failed made anew from another.
func (cs *copies) condemn(v *layout.Vproc, cause error) error {
	cs.config.Log.Error("a copy of a vproc has failed", "vproc", v.ID, "reason", sqlerr.From(cause).Message)
	return cs.keeper.Adjust(cs.ctx, func(l *layout.Layout) {
		if now := l.Vproc(v.ID); now != nil && now.Epoch == v.Epoch {
			l.Condemn(now, cs.node)
		}
	})
}

func (cs *copies) discard(id int, h *held) {
	idle := h.Retire()
	for deadline, waiting := time.Now().Add(lingering), true; waiting; {
		l, changed := cs.keeper.Watch()
		if l.Vproc(id).Has(cs.node) { // Its place is needed.
			break
		}
		select {
		case <-changed:
		case <-idle:
			waiting = false
		case <-time.After(time.Until(deadline)):
			waiting = false
		case <-cs.ctx.Done():
			waiting = false
		}
	}
	_ = h.Close() // What it holds is not wanted.
	if err := cs.config.FS.RemoveAll(cs.folder(id)); err != nil {
		cs.config.Log.Warn("a copy of a vproc cannot be removed", "vproc", id, "reason", err)
	}
	cs.mu.Lock()
	defer cs.mu.Unlock()
	delete(cs.held, id)
	close(h.gone)
}

func (cs *copies) advanceHorizon(oldest storage.Time) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if oldest > cs.horizon {
		cs.horizon = oldest
		for _, h := range cs.held {
			h.AdvanceHorizon(oldest)
		}
	}
}

func (cs *copies) close() error {
	cs.mu.Lock()
	cs.stop()
	cs.mu.Unlock()
	cs.running.Wait()
	var closing errgroup.Group
	for _, h := range cs.held {
		closing.Go(h.Close)
	}
	return closing.Wait()
}
