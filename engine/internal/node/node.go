// Package node opens a data folder, and runs what one process of a warehouse has: the registry,
// the bynet, the vprocs and the coordinator of transactions.
package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sync/errgroup"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/commit"
	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec/spill"
	"github.com/warehouse/warehouse/internal/machine"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
	"github.com/warehouse/warehouse/vproc/step"
)

// Limits on a node.
const (
	MaxVprocs = 256
	MinMemory = 32 * bytesize.MiB
)

// Shares of the memory budget, as divisors. The cache has one too. What is left over absorbs garbage.
const (
	statementShare = 2

	deltaShare = 32
)

// Config says what to open. Zero values give the defaults.
type Config struct {
	Dir    string
	FS     vfs.FS
	Vprocs int // of a new folder
	Memory int64
}

// Node is a running node. Its fields never change.
type Node struct {
	Net         bynet.Network
	Runner      *step.Runner
	Coordinator *commit.Coordinator
	Dictionary  *dictionary.Keeper
	// Memory is what statements draw from.
	Memory *memory.Budget
	// SpillDir is a folder for temporary files.
	SpillDir string

	closers []func() error // in order of opening
}

// Open opens and recovers a folder, making it if need be.
func Open(ctx context.Context, config Config) (*Node, error) {
	if config.FS == nil {
		config.FS = vfs.Default
	}
	if config.Memory == 0 {
		config.Memory = machine.DefaultBudget()
	}
	switch {
	case config.Memory < MinMemory:
		return nil, sqlerr.New(sqlerr.BadArgument, "the memory budget must be at least %s", bytesize.Format(MinMemory))
	case config.Vprocs < 0 || config.Vprocs > MaxVprocs:
		return nil, sqlerr.New(sqlerr.BadArgument, "the number of vprocs must be from 1 to %d", MaxVprocs)
	}
	n := &Node{Net: bynet.NewLocal(), Memory: memory.NewBudget(config.Memory / statementShare), SpillDir: config.FS.PathJoin(config.Dir, "spill")}
	if err := n.open(ctx, config); err != nil {
		_ = n.Close() // It would only repeat the cause.
		return nil, err
	}
	return n, nil
}

func (n *Node) open(ctx context.Context, config Config) error {
	lock, err := claimFolder(config.FS, config.Dir)
	if err != nil {
		return err
	}
	n.closers = append(n.closers, lock.Close)
	r, err := registry.OpenLocal(config.FS, config.FS.PathJoin(config.Dir, "registry"))
	if err != nil {
		return err
	}
	n.closers = append(n.closers, r.Close)
	if n.Dictionary, err = dictionary.Load(ctx, r); err != nil {
		return err
	}
	folder, err := spill.OpenFolder(config.FS, n.SpillDir)
	if err != nil {
		return err
	}
	n.Runner = step.NewRunner(n.Net, folder)
	ids, err := vprocsOf(n.Dictionary.Current(), config)
	if err != nil {
		return err
	}
	if err := n.openVprocs(ids, r, config); err != nil {
		return err
	}
	if n.Coordinator, err = commit.Open(ctx, r, n.Net, ids); err != nil {
		return err
	}
	n.closers = append(n.closers, n.Coordinator.Close)
	return n.initialize(ctx, ids, config)
}

func vprocDir(config Config, id int) string {
	return config.FS.PathJoin(config.Dir, fmt.Sprintf("vproc-%d", id))
}

// vprocsOf returns the vprocs that a folder has, or is to have.
func vprocsOf(d *dictionary.Dictionary, config Config) ([]int, error) {
	m := d.Map(catalog.DefaultMap)
	if m == nil {
		ids := make([]int, cmp.Or(config.Vprocs, min(max(runtime.GOMAXPROCS(0), 2), MaxVprocs)))
		for i := range ids {
			ids[i] = i
		}
		return ids, nil
	}
	if config.Vprocs != 0 && config.Vprocs != len(m.Vprocs) {
		return nil, sqlerr.New(sqlerr.BadArgument, "%s has %d vprocs, not %d", config.Dir, len(m.Vprocs), config.Vprocs).
			WithHint("The number is chosen when a folder is made.")
	}
	for _, id := range m.Vprocs {
		if _, err := config.FS.Stat(config.FS.PathJoin(vprocDir(config, id), "pebble")); err != nil {
			return nil, sqlerr.New(sqlerr.Corrupt, "the store of vproc %d is missing: %v", id, err)
		}
	}
	return m.Vprocs, nil
}

// openVprocs recovers all vprocs at once.
func (n *Node) openVprocs(ids []int, r registry.Registry, config Config) error {
	cache := storage.NewCache(machine.CacheSize(config.Memory))
	defer cache.Close()
	vprocs := make([]*vproc.Vproc, len(ids))
	n.closers = append(n.closers, func() error {
		var closing errgroup.Group
		for _, v := range vprocs {
			if v != nil {
				closing.Go(v.Close)
			}
		}
		return closing.Wait()
	})
	var opening errgroup.Group
	for i, id := range ids {
		opening.Go(func() (err error) {
			vprocs[i], err = vproc.Open(vproc.Config{
				ID: id, Dir: vprocDir(config, id), FS: config.FS, Memory: config.Memory / deltaShare / int64(len(ids)),
				Cache: cache, Net: n.Net, Runner: n.Runner, Registry: r,
			})
			return err
		})
	}
	return opening.Wait()
}

// initialize gives a new folder its partition map and first database. It comes last, so that a
// folder which has them has everything.
func (n *Node) initialize(ctx context.Context, ids []int, config Config) error {
	if n.Dictionary.Current().Map(catalog.DefaultMap) != nil {
		return nil
	}
	if err := syncFolder(config.FS, config.Dir); err != nil {
		return err
	}
	draft := n.Dictionary.Current().Edit()
	draft.PutMap(catalog.NewPartitionMap(catalog.DefaultMap, ids))
	draft.PutDatabase(dictionary.FirstDatabase)
	change, err := n.Dictionary.Change(draft)
	if err != nil {
		return err
	}
	return n.Coordinator.Begin().Commit(ctx, change)
}

// Close stops the node. Every transaction must have ended.
func (n *Node) Close() error {
	var errs []error
	for _, stop := range slices.Backward(n.closers) {
		errs = append(errs, stop())
	}
	return errors.Join(errs...)
}
