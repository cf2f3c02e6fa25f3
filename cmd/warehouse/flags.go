package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/signal"
	"path/filepath"
	"runtime/pprof"
	"syscall"

	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/machine"
)

// sharedFlags say which warehouse a command works on.
type sharedFlags struct {
	data     string
	connect  string
	database string
	vprocs   int
	memory   sizeFlag
	profile  string
}

func (f *sharedFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.data, "data", "./warehouse-data", "the data `folder`, made on first use")
	flags.StringVar(&f.connect, "connect", "", "work on the server at this `URL`, mysql://USER@HOST:PORT/DATABASE, and not on a folder")
	flags.StringVar(&f.database, "database", "", "the `name` of the database to begin in (default main)")
	flags.IntVar(&f.vprocs, "vprocs", 0, "the `number` of virtual processors of a new folder (default one a core, at least 2)")
	flags.Var(&f.memory, "memory", "the budget for all data in memory, such as 512MiB (default 75% of the machine's)")
	flags.StringVar(&f.profile, "cpu-profile", "", "write a profile for 'go tool pprof' to this `file`")
}

// run sets up the process, and calls work with the budget of memory.
func (f *sharedFlags) run(work func(budget int64) error) (err error) {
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
	return work(budget)
}

// withWarehouse opens the folder or connects to the server, calls work and closes it again.
func (f *sharedFlags) withWarehouse(ctx context.Context, work func(*engine.Warehouse) error) error {
	return f.run(func(budget int64) (err error) {
		var w *engine.Warehouse
		if f.connect == "" {
			w, err = engine.Open(f.data, engine.Options{Vprocs: f.vprocs, Memory: budget, Database: f.database})
		} else {
			w, err = f.dial(ctx)
		}
		if err != nil {
			return err
		}
		return errors.Join(work(w), w.Close())
	})
}

func (f *sharedFlags) dial(ctx context.Context) (_ *engine.Warehouse, err error) {
	if u, err := url.Parse(f.connect); err != nil || u.Scheme != "mysql" {
		return nil, wrongCallf("--connect takes mysql://USER@HOST:PORT/DATABASE")
	} else if _, exposed := u.User.Password(); exposed {
		return nil, wrongCallf("a password in --connect shows in the list of processes: put it in WAREHOUSE_PASSWORD")
	}
	opts := engine.DialOptions{Password: os.Getenv("WAREHOUSE_PASSWORD"), Database: f.database}
	if opts.Password == "" {
		if opts.Password, err = askPassword(); err != nil {
			return nil, err
		}
	}
	return engine.Dial(ctx, f.connect, opts)
}

// askPassword uses the terminal even if standard input is piped.
func askPassword() (string, error) {
	terminal := os.Stdin
	if !isTerminal(terminal) {
		var err error
		if terminal, err = os.Open("/dev/tty"); err != nil {
			return "", errors.New("there is no terminal to ask for a password: put it in WAREHOUSE_PASSWORD")
		}
		defer func() { _ = terminal.Close() }() // It is only read.
	}
	fmt.Fprint(os.Stderr, "Password: ")
	defer notice("")
	password, err := term.ReadPassword(int(terminal.Fd()))
	return string(password), err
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

// requireWarehouse keeps a mistyped --data from making an empty warehouse, which would be reported as a success.
func (f *sharedFlags) requireWarehouse() error {
	if _, err := os.Stat(filepath.Join(f.data, "FORMAT")); f.connect == "" && errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("there is no warehouse in %s: name one with --data or --connect", f.data)
	}
	return nil
}
