package vproc

import (
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/storage/lock"
	"github.com/warehouse/warehouse/storage/stats"
	"github.com/warehouse/warehouse/vproc/step"
	"github.com/warehouse/warehouse/wal"
)

// The messages of statements.
type (
	// RunStep runs one step of a plan, and is answered by StepDone.
	RunStep struct {
		Request  step.Request
		Snapshot storage.Snapshot
	}
	// StepDone says that a step has sent all its rows.
	StepDone struct{ Profile *plan.StepProfile }

	// Describe asks for a table's Description.
	Describe struct {
		Table    catalog.TableID
		Snapshot storage.Snapshot
		Stats    bool
	}
	// Description is a vproc's share of a table. Stats is set only if it was asked for.
	Description struct {
		Rows, Bytes int64
		Stats       *stats.Summary
	}

	// Truncate removes all of a table's rows.
	Truncate struct {
		Table    *catalog.Table
		Snapshot storage.Snapshot
	}
	// LockTable locks a table, and fails if it has changed since the snapshot.
	LockTable struct {
		Table    *catalog.Table
		Snapshot storage.Snapshot
		Mode     lock.Mode
	}
	// LockKeys locks values of a key by their hashes.
	LockKeys struct {
		Table    *catalog.Table
		Snapshot storage.Snapshot
		Hashes   []uint64
		Mode     lock.Mode
	}
	// Undo reverses a transaction's statements from the given one on.
	Undo struct {
		Txn  storage.TxnID
		From storage.Statement
	}
	// Done answers every message that has nothing to report.
	Done struct{}
)

// The messages of two-phase commit and recovery.
type (
	// Prepare makes a transaction's writes durable, and is answered by Prepared.
	Prepare struct{ Txn storage.TxnID }
	// Prepared gives the position of the transaction's log record, or 0 if it wrote nothing here.
	Prepared struct{ Logged wal.LSN }
	// Commit delivers the decision to commit.
	Commit struct {
		Txn  storage.TxnID
		Time storage.Time
	}
	// Abort discards a transaction, prepared or not.
	Abort struct{ Txn storage.TxnID }
	// SyncLog makes the outcomes delivered so far durable, so that their decisions can be forgotten.
	SyncLog struct{}

	// Recover is answered by InDoubt. It fails if the log stops short of Logged.
	Recover struct{ Logged wal.LSN }
	// InDoubt lists the transactions that wait for their outcome.
	InDoubt struct {
		Txns       []storage.TxnID
		LastCommit storage.Time
	}
	// Horizon promises that no snapshot is older than Oldest, now or later.
	Horizon struct{ Oldest storage.Time }
)

// The messages of deadlock detection.
type (
	// ListWaits is answered by Waits.
	ListWaits struct{}
	// Waits is a vproc's part of the waits-for graph.
	Waits struct{ Edges []lock.Wait }
	// Interrupt makes a transaction's waits for locks fail.
	Interrupt struct {
		Txn   storage.TxnID
		Cause *sqlerr.Error
	}
)

// Writes reports whether the step writes or locks, which makes its vproc a party to the commit.
func (m RunStep) Writes() bool {
	found := false
	plan.Walk(m.Request.Plan.Steps[m.Request.Step].Root, func(n plan.Node) { found = found || isWrite(n) })
	return found
}

// Kind implements bynet.Message.
func (RunStep) Kind() string { return "RunStep" }

// Kind implements bynet.Message.
func (StepDone) Kind() string { return "StepDone" }

// Kind implements bynet.Message.
func (Describe) Kind() string { return "Describe" }

// Kind implements bynet.Message.
func (Description) Kind() string { return "Description" }

// Kind implements bynet.Message.
func (Truncate) Kind() string { return "Truncate" }

// Kind implements bynet.Message.
func (LockTable) Kind() string { return "LockTable" }

// Kind implements bynet.Message.
func (LockKeys) Kind() string { return "LockKeys" }

// Kind implements bynet.Message.
func (Undo) Kind() string { return "Undo" }

// Kind implements bynet.Message.
func (Done) Kind() string { return "Done" }

// Kind implements bynet.Message.
func (Prepare) Kind() string { return "Prepare" }

// Kind implements bynet.Message.
func (Prepared) Kind() string { return "Prepared" }

// Kind implements bynet.Message.
func (Commit) Kind() string { return "Commit" }

// Kind implements bynet.Message.
func (Abort) Kind() string { return "Abort" }

// Kind implements bynet.Message.
func (SyncLog) Kind() string { return "SyncLog" }

// Kind implements bynet.Message.
func (Recover) Kind() string { return "Recover" }

// Kind implements bynet.Message.
func (InDoubt) Kind() string { return "InDoubt" }

// Kind implements bynet.Message.
func (Horizon) Kind() string { return "Horizon" }

// Kind implements bynet.Message.
func (ListWaits) Kind() string { return "ListWaits" }

// Kind implements bynet.Message.
func (Waits) Kind() string { return "Waits" }

// Kind implements bynet.Message.
func (Interrupt) Kind() string { return "Interrupt" }
