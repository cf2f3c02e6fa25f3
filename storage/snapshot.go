package storage

import "math"

// Time is a commit time: a value of the warehouse's one counter. The first commit has time 1.
type Time uint64

// endOfTime is later than every commit and every statement.
const endOfTime = math.MaxUint64

// TxnID identifies a transaction in the whole warehouse. It is the incarnation of its coordinator's
// node above a sequence number, so ids are unique without a write for each.
type TxnID uint64

const txnSequenceBits = 40

// TxnsOf returns the id before the first of an incarnation.
func TxnsOf(incarnation uint64) TxnID { return TxnID(incarnation << txnSequenceBits) }

// Incarnation returns that of the transaction's coordinator.
func (id TxnID) Incarnation() uint64 { return uint64(id >> txnSequenceBits) }

// Statement numbers the statements of a transaction from 1. An undone number is not used again.
type Statement uint64

// Snapshot says what a statement sees: the commits up to Time, and what earlier statements of
// its own transaction wrote. It does not see its own writes, so it can read a table that it changes.
type Snapshot struct {
	Time      Time
	Txn       TxnID
	Statement Statement
}
