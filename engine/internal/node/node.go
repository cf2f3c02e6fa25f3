// Package node opens a data folder, and runs what one process of a warehouse has: its part of the
// registry and the bynet, its copies of vprocs, and a coordinator of transactions.
//
// A node alone is a cluster of one, whose registry is local and whose messages never leave it.
package node

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"runtime"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/cluster"
	"github.com/warehouse/warehouse/engine/internal/commit"
	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/exec/spill"
	"github.com/warehouse/warehouse/internal/machine"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
	"github.com/warehouse/warehouse/vproc/step"
)

// MinMemory is the least budget that a node takes.
const MinMemory = 32 * bytesize.MiB

// Shares of the memory budget, as divisors. The cache has one too. What is left over absorbs garbage.
const (
	statementShare = 2
	deltaShare     = 32
	mirrorShare    = 16
)

// Config says what to open. Zero values give the defaults.
type Config struct {
	Dir    string
	FS     vfs.FS
	Vprocs int // of a new folder
	Memory int64
	Log    *slog.Logger
	// Cluster makes it a node of a cluster.
	Cluster *cluster.Config
	// Messages lists those that the layers above send to other nodes.
	Messages []bynet.Message
}

// Wiring is how a node is tied to the rest of its warehouse.
type Wiring struct {
	ID       bynet.NodeID
	Registry registry.Registry
	Layout   *layout.Keeper
	Peers    bynet.Peers
	Switch   *bynet.Switch
}

// Node is a running node. Its fields never change.
type Node struct {
	Wiring
	// Member is nil for a node alone.
	Member      *cluster.Member
	Runner      *step.Runner
	Coordinator *commit.Coordinator
	Dictionary  *dictionary.Keeper
	Mirrors     *vproc.Mirrors
	Log         *slog.Logger
	// Memory is what statements draw from.
	Memory *memory.Budget
	// SpillDir is a folder for temporary files.
	SpillDir string

	config  Config
	closers []func() error // in order of opening
}

func newNode(config Config) (*Node, error) {
	if config.FS == nil {
		config.FS = vfs.Default
	}
	if config.Memory == 0 {
		config.Memory = machine.DefaultBudget()
	}
	switch {
	case config.Memory < MinMemory:
		return nil, sqlerr.New(sqlerr.BadArgument, "the memory budget must be at least %s", bytesize.Format(MinMemory))
	case config.Vprocs < 0 || config.Vprocs > layout.MaxVprocs:
		return nil, sqlerr.New(sqlerr.BadArgument, "the number of vprocs must be from 1 to %d", layout.MaxVprocs)
	}
	return &Node{
		Wiring: Wiring{Switch: new(bynet.Switch)}, Log: cmp.Or(config.Log, slog.New(slog.DiscardHandler)), config: config,
		Memory: memory.NewBudget(config.Memory / statementShare), SpillDir: config.FS.PathJoin(config.Dir, "spill"),
	}, nil
}

// Open opens and recovers a folder, making it if need be.
func Open(ctx context.Context, config Config) (*Node, error) {
	n, err := newNode(config)
	if err != nil {
		return nil, err
	}
	if err := n.open(ctx); err != nil {
		_ = n.Close() // It would only repeat the cause.
		return nil, err
	}
	return n, nil
}

func (n *Node) open(ctx context.Context) error {
	lock, err := claimFolder(n.config.FS, n.config.Dir)
	if err != nil {
		return err
	}
	n.closers = append(n.closers, lock.Close)
	if n.config.Cluster != nil {
		return n.openInCluster(ctx)
	}
	if n.has(cluster.IdentityFile) {
		return sqlerr.New(sqlerr.BadArgument, "%s belongs to a node of a cluster", n.config.Dir).
			WithHint("Start it with `warehouse serve --bynet`, and use --connect.")
	}
	return n.openAlone(ctx)
}

func (n *Node) has(name string) bool {
	_, err := n.config.FS.Stat(n.config.FS.PathJoin(n.config.Dir, name))
	return err == nil
}

func (n *Node) openAlone(ctx context.Context) error {
	r, err := registry.OpenLocal(n.config.FS, n.config.FS.PathJoin(n.config.Dir, localRegistry))
	if err != nil {
		return err
	}
	n.closers = append(n.closers, r.Close)
	n.ID, n.Registry, n.Layout, n.Peers = 1, r, layout.NewKeeper(r), n.Switch
	if n.Dictionary, err = dictionary.Load(ctx, r); err != nil {
		return err
	}
	if err := n.layOut(ctx); err != nil {
		return err
	}
	if err := n.start(ctx); err != nil {
		return err
	}
	return n.initialize(ctx)
}

// start runs the vprocs and the coordinator of a node that is wired.
func (n *Node) start(ctx context.Context) error {
	config := n.config
	folder, err := spill.OpenFolder(config.FS, n.SpillDir)
	if err != nil {
		return err
	}
	cs := &copies{node: n.ID, keeper: n.Layout, dir: config.Dir, deltaMemory: config.Memory / deltaShare, held: map[int]*held{}}
	cs.ctx, cs.stop = context.WithCancel(context.Background())
	n.Runner = step.New(step.Config{Node: n.ID, Peers: n.Peers, Vprocs: cs, Spill: folder, Memory: n.Memory})
	cs.config = vproc.Config{
		FS: config.FS, Replicated: n.Layout.Current().Cluster != 0, Cache: storage.NewCache(machine.CacheSize(config.Memory)),
		Peers: n.Peers, Runner: n.Runner, Registry: n.Registry, Layout: cs, Log: n.Log,
	}
	n.Coordinator = commit.New(commit.Config{
		Node: n.ID, Registry: n.Registry, Peers: n.Peers, Layout: n.Layout, Dictionary: n.Dictionary, Horizon: cs.advanceHorizon,
	}, n.Switch)
	n.Mirrors = &vproc.Mirrors{Ask: n.Coordinator.Call, Limit: config.Memory / mirrorShare}
	cs.mirrors = n.Mirrors
	n.closers = append(n.closers, func() error {
		defer cs.config.Cache.Close()
		return errors.Join(n.Coordinator.Close(), cs.close())
	})
	if err := n.Coordinator.Incarnate(ctx, n.describe); err != nil {
		return err
	}
	if err := cs.removeStrays(); err != nil {
		return err
	}
	n.Runner.Serve(n.Switch)
	bynet.Route(n.Switch, cs.deliver)
	if err := cs.start(); err != nil && !cs.config.Replicated {
		return err
	} else if err != nil {
		n.Log.Error("a vproc cannot be served", "reason", sqlerr.From(err).Message)
	}
	if !cs.config.Replicated {
		cs.advanceHorizon(n.Coordinator.Oldest())
	}
	return nil
}

// describe brings what the layout says of this node up to date.
func (n *Node) describe(own *layout.Node) {
	if own.Cores = runtime.NumCPU(); n.config.Cluster != nil {
		own.Site = n.config.Cluster.Site
	}
}

// Close stops the node. Every transaction must have ended.
func (n *Node) Close() error {
	var errs []error
	for _, stop := range slices.Backward(n.closers) {
		errs = append(errs, stop())
	}
	n.closers = nil
	return errors.Join(errs...)
}
