package clustertest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/warehouse/warehouse/engine"
)

// Node is a data folder, and the process that serves it if there is one. Its fields may be
// changed before any start.
type Node struct {
	Name, Dir, Host string
	// Port is for clients. The bynet and the registry take the next two.
	Port int
	// Join is the node that it joins, or nil.
	Join *Node
	// Alone leaves out --bynet.
	Alone bool
	// Flags and Env come last, and so override the others.
	Flags, Env []string
	// Wrapper is a command that runs the program in its own place, as Pin sets.
	Wrapper []string

	cluster *Cluster
	process *exec.Cmd
	exited  chan struct{}
}

// Pin has the node run only on some cores, given as taskset takes them.
func (n *Node) Pin(cores string) *Node {
	n.Wrapper = append(n.Wrapper, "taskset", "-c", cores)
	return n
}

// Address returns where the node takes clients.
func (n *Node) Address() string { return net.JoinHostPort(n.Host, strconv.Itoa(n.Port)) }

// Bynet returns where the other nodes reach it.
func (n *Node) Bynet() string { return net.JoinHostPort(n.Host, strconv.Itoa(n.Port+1)) }

// URL returns what --connect takes to log in as root.
func (n *Node) URL() string { return "mysql://root@" + n.Address() + "/main" }

// Launch starts the process, and does not wait for it to serve.
func (n *Node) Launch() error {
	if n.IsRunning() {
		return fmt.Errorf("%s is running already", n.Name)
	}
	args := slices.Concat(n.Wrapper, []string{n.cluster.Program, "serve", "--data", n.Dir, "--listen", n.Address(), "--http", "off"})
	if !n.Alone {
		args = append(args, "--bynet", n.Bynet(), "--name", n.Name)
	}
	if !n.Alone && n.Join != nil {
		args = append(args, "--join", n.Join.Bynet())
	}
	args = slices.Concat(args, n.cluster.Flags, n.Flags)
	log, err := os.OpenFile(n.logPath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	process, exited := exec.CommandContext(context.Background(), args[0], args[1:]...), make(chan struct{})
	process.Env = slices.Concat(os.Environ(), []string{"WAREHOUSE_CLUSTER_TOKEN=" + Token, "WAREHOUSE_ROOT_PASSWORD=" + Password}, n.Env)
	process.Stdout, process.Stderr = log, log
	dieWithParent(process)
	if err := process.Start(); err != nil {
		return errors.Join(err, log.Close())
	}
	n.process, n.exited = process, exited
	go func() {
		defer close(exited)
		_ = process.Wait() // Wait reports how it ended.
	}()
	return log.Close()
}

// Await returns once the node answers a query, or has exited.
func (n *Node) Await(ctx context.Context) error {
	for {
		_, err := n.Query(ctx, "SELECT COUNT(*) FROM sys.nodes")
		if err == nil {
			return nil
		}
		select {
		case <-time.After(25 * time.Millisecond):
		case <-n.exited:
			return fmt.Errorf("%s ended with %v:\n%s", n.Name, n.process.ProcessState, n.LogTail())
		case <-ctx.Done():
			return fmt.Errorf("%s does not serve: %w\n%s", n.Name, err, n.LogTail())
		}
	}
}

// Start starts the node, or starts it again, and waits until it serves.
func (n *Node) Start(ctx context.Context) error {
	if err := n.Launch(); err != nil {
		return err
	}
	return n.Await(ctx)
}

// IsRunning reports whether the node has a process, paused or not.
func (n *Node) IsRunning() bool {
	select {
	case <-n.exited:
		return false
	default:
		return n.process != nil
	}
}

// PID returns the id of its latest process.
func (n *Node) PID() int { return n.process.Process.Pid }

// Signal sends its process a signal.
func (n *Node) Signal(s os.Signal) error { return n.process.Process.Signal(s) }

// Kill is kill -9, and returns when the process has gone.
func (n *Node) Kill() {
	if n.IsRunning() {
		_ = n.process.Process.Kill() // It fails only if the process has ended.
		<-n.exited
	}
}

// Stop sends SIGTERM, and fails unless the process then ends with status 0.
func (n *Node) Stop(ctx context.Context) error {
	if err := n.Signal(syscall.SIGTERM); err != nil {
		return err
	}
	status, err := n.Wait(ctx)
	if err == nil && status != 0 {
		err = fmt.Errorf("%s ended with %v:\n%s", n.Name, n.process.ProcessState, n.LogTail())
	}
	return err
}

// Wait returns the exit status once the process has ended.
func (n *Node) Wait(ctx context.Context) (int, error) {
	select {
	case <-n.exited:
		return n.process.ProcessState.ExitCode(), nil
	case <-ctx.Done():
		return 0, fmt.Errorf("%s is still running: %w\n%s", n.Name, context.Cause(ctx), n.LogTail())
	}
}

func (n *Node) logPath() string { return n.Dir + ".log" }

// Log returns all that the node's processes have printed.
func (n *Node) Log() string {
	text, _ := os.ReadFile(n.logPath()) // There is none before the first start.
	return string(text)
}

// LogTail returns the last lines of Log.
func (n *Node) LogTail() string {
	lines := strings.SplitAfter(n.Log(), "\n")
	return strings.Join(lines[max(len(lines)-15, 0):], "")
}

// Dial logs in as root.
func (n *Node) Dial(ctx context.Context) (*engine.Warehouse, error) {
	return engine.Dial(ctx, n.URL(), engine.DialOptions{Password: Password})
}

// Query runs statements in a session of their own, and returns what Text does for the last.
func (n *Node) Query(ctx context.Context, statements ...string) (text string, err error) {
	w, err := n.Dial(ctx)
	if err != nil {
		return "", err
	}
	conn := w.Connect()
	for i := 0; i < len(statements) && err == nil; i++ {
		text, err = Text(ctx, conn, statements[i])
	}
	return text, cmp.Or(err, w.Close())
}

// Text runs a statement, and returns its rows one to a line, with spaces between their values.
func Text(ctx context.Context, conn *engine.Conn, sql string) (string, error) {
	rows, err := conn.Query(ctx, sql)
	if err != nil {
		return "", err
	}
	var lines []string
	for values := make([]string, len(rows.Columns())); rows.Next(); {
		for i := range values {
			values[i] = rows.Text(i)
		}
		lines = append(lines, strings.Join(values, " "))
	}
	return strings.Join(lines, "\n"), rows.Err()
}
