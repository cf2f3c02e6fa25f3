package vproc

import (
	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/storage/lock"
	"github.com/warehouse/warehouse/storage/stats"
	"github.com/warehouse/warehouse/vproc/step"
	"github.com/warehouse/warehouse/wal"
)

// Envelope addresses a message to a node's copy of a vproc, which takes it only in the given epoch.
type Envelope struct {
	bynet.Plain
	Vproc int
	Epoch uint64
	// Standby says that the copy is expected to be one.
	Standby bool
	Message bynet.Message
}

// The messages of statements.
type (
	// RunStep runs one step of a plan, and is answered by StepDone. It comes from the vproc's own node.
	RunStep struct {
		bynet.Plain
		Request step.Request
		// Snapshot counts if the Request has none.
		Snapshot storage.Snapshot
	}
	// StepDone says that a step has sent all its rows.
	StepDone struct {
		bynet.Plain
		Profile *plan.StepProfile
	}
	// Describe asks for a table's Description.
	Describe struct {
		bynet.Plain
		Table    catalog.TableID
		Snapshot storage.Snapshot
		Stats    bool
	}
	// Measure is Describe, with no statistics, for several tables. It is answered by Measures.
	Measure struct {
		bynet.Plain
		Tables   []catalog.TableID
		Snapshot storage.Snapshot
	}
	// Measures describes the tables in order.
	Measures struct {
		bynet.Plain
		Tables []Description
	}
	// Description is a vproc's share of a table. Stats is set only if it was asked for.
	Description struct {
		bynet.Plain
		Rows, Bytes, Live int64        // as of a storage.Size
		Version           storage.Time // as of a storage.View
		Stats             *stats.Summary
	}
	// Truncate removes all of a table's rows.
	Truncate struct {
		bynet.Plain
		Table    *catalog.Table
		Snapshot storage.Snapshot
	}
	// LockTable locks a table, and fails if it has changed since the snapshot.
	LockTable struct {
		bynet.Plain
		Table    *catalog.Table
		Snapshot storage.Snapshot
		Mode     lock.Mode
	}
	// LockKeys locks values of a key by their hashes.
	LockKeys struct {
		bynet.Plain
		Table    *catalog.Table
		Snapshot storage.Snapshot
		Hashes   []uint64
		Mode     lock.Mode
	}
	// Undo reverses a transaction's statements from the given one on.
	Undo struct {
		bynet.Plain
		Txn  storage.TxnID
		From storage.Statement
	}
)

// The messages of two-phase commit.
type (
	// Prepare makes a transaction's writes durable, on the standbys too, and is answered by Prepared.
	Prepare struct {
		bynet.Plain
		Txn storage.TxnID
	}
	// Prepared gives the position of the transaction's log record, or 0 if it wrote nothing here.
	Prepared struct {
		bynet.Plain
		Logged wal.LSN
	}
	// Commit delivers the decision to commit.
	Commit struct {
		bynet.Plain
		Txn  storage.TxnID
		Time storage.Time
	}
	// Abort discards a transaction, prepared or not.
	Abort struct {
		bynet.Plain
		Txn storage.TxnID
	}
	// SyncLog applies the decisions made so far and makes that durable, so that they can be forgotten.
	SyncLog struct{ bynet.Plain }
	// ListTransactions is answered by Transactions.
	ListTransactions struct{ bynet.Plain }
	// Transactions lists those that have writes or locks at a vproc.
	Transactions struct {
		bynet.Plain
		Txns []storage.TxnID
	}
	// Settle ends transactions that can no longer be decided, as the registry says they ended.
	Settle Transactions
)

// The messages of deadlock detection.
type (
	// ListWaits is answered by Waits.
	ListWaits struct{ bynet.Plain }
	// Waits is a vproc's part of the waits-for graph.
	Waits struct {
		bynet.Plain
		Edges []lock.Wait
	}
	// Interrupt makes a transaction's waits for locks fail.
	Interrupt struct {
		bynet.Plain
		Txn   storage.TxnID
		Cause *sqlerr.Error
	}
)

// Messages lists the messages of this package that pass between nodes.
func Messages() []bynet.Message {
	return append(append(inspectionMessages(), moveMessages()...),
		Envelope{}, Describe{}, Measure{}, Measures{}, Description{}, Truncate{}, LockTable{}, LockKeys{}, Undo{},
		Prepare{}, Prepared{}, Commit{}, Abort{}, SyncLog{}, ListWaits{}, Waits{}, Interrupt{},
		Yield{}, sweepRuns{}, locate{}, location{}, Redo{}, findRuns{}, lackingRuns{}, addRun{}, Install{}, askReflection{}, reflection{})
}
