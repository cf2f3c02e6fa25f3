package main

import (
	"bytes"
	"context"
	"errors"
	"os"
	"os/signal"
	"runtime/pprof"
	"syscall"

	"github.com/spf13/pflag"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/machine"
)

// sharedFlags say which warehouse a command works on.
type sharedFlags struct {
	data     string
	database string
	vprocs   int
	memory   sizeFlag
	profile  string
}

func (f *sharedFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.data, "data", "./warehouse-data", "the data `folder`, made on first use")
	flags.StringVar(&f.database, "database", "main", "the `name` of the database to begin in")
	flags.IntVar(&f.vprocs, "vprocs", 0, "the `number` of virtual processors of a new folder (default one a core, at least 2)")
	flags.Var(&f.memory, "memory", "the budget for all data in memory, such as 512MiB (default 75% of the machine's)")
	flags.StringVar(&f.profile, "cpu-profile", "", "write a profile for 'go tool pprof' to this `file`")
}

// withWarehouse opens the warehouse, calls work and closes it again.
func (f *sharedFlags) withWarehouse(work func(*engine.Warehouse) error) (err error) {
	if f.vprocs < 0 {
		return wrongCallf("--vprocs must be positive, not %d", f.vprocs)
	}
	budget := int64(f.memory)
	if budget == 0 {
		budget = machine.DefaultBudget()
	}
	machine.TuneCollector(budget)
	if f.profile != "" {
		var profile bytes.Buffer
		if err := pprof.StartCPUProfile(&profile); err != nil {
			return err
		}
		defer func() {
			pprof.StopCPUProfile()
			err = errors.Join(err, os.WriteFile(f.profile, profile.Bytes(), 0o600))
		}()
	}
	w, err := engine.Open(f.data, engine.Options{Vprocs: f.vprocs, Memory: budget, Database: f.database})
	if err != nil {
		return err
	}
	return errors.Join(work(w), w.Close())
}

// interruptible returns a context that Ctrl-C or SIGTERM cancels. A second
// signal ends the process at once.
func interruptible(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

// sizeFlag is a flag that takes a number of bytes.
type sizeFlag int64

func (s *sizeFlag) Type() string { return "size" }

func (s *sizeFlag) String() string {
	if *s == 0 {
		return ""
	}
	return bytesize.Format(int64(*s))
}

func (s *sizeFlag) Set(text string) error {
	n, err := bytesize.Parse(text)
	*s = sizeFlag(n)
	return err
}
