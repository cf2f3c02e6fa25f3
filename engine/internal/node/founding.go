package node

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"slices"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/cluster"
	"github.com/warehouse/warehouse/engine/internal/commit"
	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/vproc"
	"github.com/warehouse/warehouse/vproc/step"
)

// This file makes a warehouse: of a new folder, of one of format 1, or of a node alone a cluster.

const (
	localRegistry = "registry"
	// aloneName is what a warehouse of one node calls it.
	aloneName = "local"
	// startsKey is where format 1, which had no layout, counted incarnations.
	startsKey = "commit/epoch"
)

// layOut gives a node alone its layout, if it has none.
func (n *Node) layOut(ctx context.Context) error {
	l, err := n.Layout.Load(ctx)
	if err != nil {
		return err
	}
	m := n.Dictionary.Current().Map(catalog.DefaultMap)
	if want := n.config.Vprocs; m != nil && want != 0 && want != len(m.Vprocs) && want != l.FirstVprocs {
		return sqlerr.New(sqlerr.BadArgument, "%s has %d vprocs, not %d", n.config.Dir, len(m.Vprocs), want).
			WithHint("ALTER WAREHOUSE SET VPROCS changes the number.")
	}
	if m != nil && l.Revision != 0 {
		return nil
	}
	entries, err := n.Registry.Get(ctx, startsKey)
	if err != nil {
		return err
	}
	starts, err := entries[0].Number()
	if err != nil {
		return err
	}
	count := cmp.Or(n.config.Vprocs, min(max(runtime.GOMAXPROCS(0), 2), layout.MaxVprocs))
	if m != nil {
		count = len(m.Vprocs)
	}
	return n.Layout.Edit(ctx, func(l *layout.Layout) error {
		l.Incarnations, l.Nodes, l.Vprocs = max(l.Incarnations, starts), []layout.Node{{ID: n.ID, Name: aloneName}}, nil
		l.FirstVprocs, l.Pinned = count, n.config.Vprocs != 0
		for id := range count {
			l.AddVproc(id, n.ID)
			l.Vproc(id).Made = m != nil
		}
		return nil
	})
}

// initialize gives a new folder its partition map and first database. It comes last, so that a
// folder which has them has everything.
func (n *Node) initialize(ctx context.Context) error {
	if n.Dictionary.Current().Map(catalog.DefaultMap) != nil {
		return nil
	}
	return n.Coordinator.Begin().Commit(ctx, func() (commit.Change, error) {
		draft := n.Dictionary.Current().Edit()
		draft.PutMap(catalog.NewPartitionMap(catalog.DefaultMap, n.Layout.Current().VprocIDs()))
		draft.PutDatabase(dictionary.FirstDatabase)
		return n.Dictionary.Change(draft)
	})
}

func (n *Node) openInCluster(ctx context.Context) (err error) {
	config := *n.config.Cluster
	config.Dir, config.Log, config.Switch = n.config.Dir, n.Log, n.Switch
	config.Codec = bynet.NewCodec(slices.Concat(vproc.Messages(), step.Messages(), commit.Messages(), cluster.Messages(), n.config.Messages), plan.NodeTypes()...)
	if config.Join == "" && !n.has(cluster.IdentityFile) && !n.has(localRegistry) {
		if config.Join, err = cluster.AwaitRecall(ctx, config); err != nil {
			return err
		}
	}
	isAlone := !n.has(cluster.IdentityFile) && (config.Join == "" || n.has(localRegistry))
	if isAlone && config.Join != "" {
		return sqlerr.New(sqlerr.BadArgument, "%s holds a warehouse of its own, and cannot join another", n.config.Dir).WithHint("Name a new folder.")
	}
	if isAlone {
		// Opening it makes it if it is new, and settles all that its registry knows of.
		alone, err := newNode(n.config)
		if err != nil {
			return err
		}
		if err := errors.Join(alone.openAlone(ctx), alone.Close()); err != nil {
			return err
		}
	}
	if n.Member, err = cluster.Connect(ctx, config); err != nil {
		return err
	}
	n.closers = append(n.closers, n.Member.Close)
	n.ID, n.Registry, n.Layout, n.Peers = n.Member.ID, n.Member.Registry, n.Member.Layout, n.Member
	if err := n.handOverRegistry(ctx); err != nil {
		return err
	}
	if err := n.Member.Confirm(); err != nil {
		return err
	}
	if n.Dictionary, err = dictionary.Load(ctx, n.Registry); err != nil {
		return err
	}
	if err := n.start(ctx); err != nil {
		return err
	}
	n.closers = append(n.closers, n.Member.Run(n.Coordinator, n.describe))
	return nil
}

// handOverRegistry moves the entries of the first node's own registry to the cluster's, in one write.
func (n *Node) handOverRegistry(ctx context.Context) error {
	fs, dir := n.config.FS, n.config.FS.PathJoin(n.config.Dir, localRegistry)
	if n.Layout.Current().Revision != 0 {
		return fs.RemoveAll(dir)
	}
	if !n.has(localRegistry) {
		return sqlerr.New(sqlerr.Corrupt, "the registry in %s is missing", n.config.Dir)
	}
	local, err := registry.OpenLocal(fs, dir)
	if err != nil {
		return err
	}
	err = layout.NewKeeper(local).Edit(ctx, n.Member.Found)
	entries, listErr := local.List(ctx, "")
	if err := errors.Join(err, listErr, local.Close()); err != nil {
		return err
	}
	writes := make([]registry.Write, len(entries))
	for i, e := range entries {
		writes[i] = registry.Write{Key: e.Key, Value: e.Value}
	}
	if _, err := n.Registry.Swap(ctx, []registry.Condition{{Key: layout.StampKey}}, writes); err != nil {
		return err
	}
	if _, err := n.Layout.Load(ctx); err != nil {
		return err
	}
	return fs.RemoveAll(dir)
}
