package storage

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/wal"
)

// replica is a store on a disk that can crash.
type replica struct {
	*testStore
	t    *testing.T
	disk *vfs.MemFS
}

func newReplica(t *testing.T, l *ledger) *replica {
	cache := NewCache(32 << 20)
	t.Cleanup(cache.Close)
	r := &replica{&testStore{nil, l, memory.NewBudget(1 << 30)}, t, vfs.NewCrashableMem()}
	r.open(Config{Vproc: 3, Dir: testDir, Cache: cache, Decisions: l.lookUp, ManualUpkeep: true, Replicated: true, Standby: true})
	t.Cleanup(func() { must(t, r.Close()) })
	return r
}

func (r *replica) open(config Config) {
	var err error
	config.FS = r.disk
	r.Store, err = Open(config)
	must(r.t, err)
}

func (r *replica) crash(random *rand.Rand) {
	r.disk = r.disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50, RNG: random})
	must(r.t, r.Close())
	r.open(r.config)
}

func (r *replica) install(values []Pair) {
	must(r.t, r.Close())
	must(r.t, Install(r.config, values))
	r.open(r.config)
}

func (r *replica) fetch(primary *replica, names []RunName) {
	for _, name := range r.Lacking(names) {
		run, err := primary.ReadRun(name)
		must(r.t, err)
		must(r.t, r.AddRun(context.Background(), run))
	}
}

// attach does what a vproc's shipper does, and reports whether it took a copy.
func (r *replica) attach(primary *replica) (_ *Follower, copied bool) {
	if f := primary.Follow(r.Position()); f != nil {
		return f, false
	}
	r.install(nil)
	image, f, err := primary.Image()
	must(r.t, err)
	r.fetch(primary, image.Runs)
	r.install(image.Values)
	return f, true
}

func (r *replica) catchUp(primary *replica, f *Follower) {
	for isEnd := false; !isEnd; {
		var err error
		_, isEnd, err = f.Ship(func(after wal.LSN, records []Record) error {
			lacking, err := r.Redo(after, records)
			if len(lacking) > 0 {
				r.fetch(primary, lacking)
				_, err = r.Redo(after, records)
			}
			return err
		})
		must(r.t, err)
	}
}

func TestSweepTakesOnlyRunsThatNoRecordNames(t *testing.T) {
	l, table := newLedger(), notes(1)
	primary, standby := newReplica(t, l), newReplica(t, l)
	primary.Promote(1)
	f, _ := standby.attach(primary)
	defer f.Close()
	var txns []*testTxn
	var runs []RunName
	for i := range int64(3) {
		x := primary.begin()
		must(t, x.insert(notes(catalog.TableID(1+i)), keyRange(0, 5000), "note")) // A bulk insert locks its table.
		txns, runs = append(txns, x), append(runs, primary.RunsOf(x.at.Txn)...)
	}
	standby.fetch(primary, runs)
	must(t, errors.Join(txns[0].commit(), primary.Abort(txns[1].at.Txn)))
	standby.catchUp(primary, f)
	waiting := standby.Sweep(append(primary.Lacking(standby.Sweep(nil)), runs[0]))
	if must(t, standby.Upkeep(t.Context())); !slices.Equal(waiting, runs[2:]) || len(standby.runs) != 2 {
		t.Errorf("of the runs %v, the standby has %d, and %v wait", runs, len(standby.runs), waiting)
	}
	must(t, standby.begin().check(table, rows{}.with(keyRange(0, 5000), "note")))
}

func TestStandbyFollowsRandomWork(t *testing.T) {
	random, attached := seeded.Random(t), map[bool]int{}
	for range 2 {
		seed := random.Uint64()
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			w, l := newWorkload(seed), newLedger()
			primary, standby := newReplica(t, l), newReplica(t, l)
			for epoch := range uint64(4) {
				primary.Promote(epoch + 1)
				w.s, w.readers, w.planned = primary.testStore, nil, nil
				var f *Follower
				for round := range 12 {
					must(t, w.transaction())
					// The standby learns of the horizon by another way than the log, and perhaps sooner.
					standby.AdvanceHorizon(primary.horizon)
					switch choice := random.IntN(8); {
					case choice == 0 && f != nil && round < 11:
						f.Close()
						f = nil
						standby.crash(random)
					case choice == 1:
						must(t, standby.Checkpoint())
					case choice < 5:
						must(t, standby.Upkeep(t.Context()))
					}
					if round < 11 && random.IntN(2) == 0 {
						continue
					}
					if f == nil {
						var copied bool
						f, copied = standby.attach(primary)
						attached[copied]++
					}
					standby.catchUp(primary, f)
					for at := primary.horizon; at <= l.clock; at++ {
						must(t, (&testTxn{standby.testStore, Snapshot{Time: at}}).check(w.table, w.states[at]))
					}
				}
				f.Close()
				if a, b := primary.verify(t, w.table), standby.verify(t, w.table); a.Rows != b.Rows || len(b.Findings) > 0 {
					t.Fatalf("the primary reports %+v, and the standby %+v", a, b)
				}
				if epoch%2 == 1 { // The primary logs what its standby never hears of.
					x := primary.begin()
					must(t, x.insert(w.table, keyRange(modelKeys, modelKeys+2*chunkRows), "lost"))
					_, err := primary.Prepare(x.at.Txn)
					must(t, err)
				}
				primary.Demote()
				primary, standby = standby, primary
			}
		})
	}
	if attached[true] == 0 || attached[false] == 0 {
		t.Errorf("standbys caught up %d times by a copy, and %d by the log", attached[true], attached[false])
	}
}
