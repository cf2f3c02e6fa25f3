package vproc

import (
	"context"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/wal"
)

const (
	// lazyShipping is how long a record that nobody waits for may stay unshipped.
	lazyShipping = 100 * time.Millisecond
	// After a failure a shipper pauses, for longer each time.
	leastPause, longestPause = 50 * time.Millisecond, 5 * time.Second
	// stalled is how long commits wait for a standby whose node is up, but whose disk does not answer.
	stalled = time.Minute
	// sweeping is how often a standby is rid of the runs of transactions that were not prepared after all.
	sweeping = 2 * time.Second
)

// A shipper keeps one standby up to date: from the log if it can, and otherwise by a copy.
type shipper struct {
	*team
	Standby
	stop   context.CancelFunc
	wanted chan struct{}

	// team.mu guards these, which only the shipper changes.
	counted      bool
	acknowledged wal.LSN
}

func (s *shipper) wake() {
	select {
	case s.wanted <- struct{}{}:
	default:
	}
}

func (s *shipper) call(ctx context.Context, m bynet.Message) (bynet.Message, error) {
	ctx, cancel := context.WithTimeout(ctx, stalled)
	defer cancel()
	return s.vproc.config.Peers.Call(ctx, s.Node, Envelope{Vproc: s.vproc.id, Epoch: s.epoch, Standby: true, Message: m})
}

func (s *shipper) run(ctx context.Context) {
	marked, afresh := s.InSync, s.Afresh
	for pause := leastPause; ; pause = min(2*pause, longestPause) {
		f, err := s.attach(ctx, afresh)
		if err == nil {
			afresh, pause, marked = false, leastPause, marked && s.counted
			err = s.ship(ctx, f, marked)
			f.Close()
		}
		if ctx.Err() != nil {
			return
		}
		s.vproc.config.Log.Warn("a standby is behind", "vproc", s.vproc.id, "node", s.Node, "reason", sqlerr.From(err).Message)
		_ = s.excuse(ctx) // It fails only once the shipper has been stopped.
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

func (s *shipper) mark(ctx context.Context, inSync bool) error {
	standby := s.Standby
	standby.InSync = inSync
	return s.vproc.config.Layout.Mark(ctx, s.vproc.id, s.epoch, standby)
}

// excuse lets commits go on without the standby.
func (s *shipper) excuse(ctx context.Context) error {
	for s.counted && ctx.Err() == nil {
		if s.mark(ctx, false) == nil {
			s.update(func() { s.counted, s.acknowledged = false, 0 })
		} else {
			time.Sleep(leastPause)
		}
	}
	return ctx.Err()
}

// attach returns a follower that begins where the standby is.
func (s *shipper) attach(ctx context.Context, afresh bool) (*storage.Follower, error) {
	at, err := bynet.As[location](s.call(ctx, locate{}))
	if err != nil {
		return nil, err
	}
	if at.Sound && !afresh {
		if f := s.store.Follow(at.End); f != nil {
			return f, nil
		}
	}
	if err := s.excuse(ctx); err != nil {
		return nil, err
	}
	s.vproc.config.Log.Info("copying a vproc", "vproc", s.vproc.id, "node", s.Node)
	if _, err := s.call(ctx, Install{Afresh: afresh}); err != nil {
		return nil, err
	}
	image, f, err := s.store.Image()
	if err != nil {
		return nil, err
	}
	if err = s.sendLacking(ctx, image.Runs); err == nil {
		_, err = s.call(ctx, Install{Values: image.Values})
	}
	if err != nil {
		f.Close()
	}
	return f, err
}

func (s *shipper) sendLacking(ctx context.Context, runs []storage.RunName) error {
	lacking, err := bynet.As[lackingRuns](s.call(ctx, findRuns{Runs: runs}))
	for i := 0; i < len(lacking.Runs) && err == nil; i++ {
		var run storage.Run
		if run, err = s.store.ReadRun(lacking.Runs[i]); err == nil {
			_, err = s.call(ctx, addRun{Run: run})
		}
	}
	return err
}

func (s *shipper) redo(ctx context.Context, after wal.LSN, records []storage.Record) error {
	for {
		lacking, err := bynet.As[lackingRuns](s.call(ctx, Redo{After: after, Records: records}))
		if len(lacking.Runs) == 0 || err != nil {
			return err
		}
		if err := s.sendLacking(ctx, lacking.Runs); err != nil {
			return err
		}
	}
}

// sweep can do no harm: a standby that lacks a run of a record is sent it again.
func (s *shipper) sweep(ctx context.Context) {
	waiting, _ := bynet.As[sweepRuns](s.call(ctx, sweepRuns{}))
	if gone := s.store.Lacking(waiting.Runs); len(gone) > 0 {
		_, _ = s.call(ctx, sweepRuns{Runs: gone})
	}
}

// ship sends the log until it fails.
func (s *shipper) ship(ctx context.Context, f *storage.Follower, marked bool) error {
	tick, sweep := time.NewTicker(lazyShipping), time.NewTicker(sweeping)
	defer tick.Stop()
	defer sweep.Stop()
	for {
		wasCounted := s.counted
		last, isEnd, err := f.Ship(func(after wal.LSN, records []storage.Record) error { return s.redo(ctx, after, records) })
		if err != nil {
			return err
		}
		s.update(func() { s.acknowledged, s.counted = last, s.counted || isEnd })
		if !isEnd || !wasCounted {
			continue
		}
		// It has now reached an end of the log that was read after commits began to wait for it.
		if !marked {
			if err := s.mark(ctx, true); err != nil {
				return err
			}
			marked = true
		}
		select {
		case <-s.wanted:
		case <-tick.C:
		case <-sweep.C:
			s.sweep(ctx)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
