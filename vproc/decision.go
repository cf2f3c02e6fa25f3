package vproc

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/wal"
)

// DecisionPrefix starts the registry key of every Decision.
const DecisionPrefix = "commit/decision/"

// Decision is the registry's record of a transaction's outcome. It is written once, and kept
// until every participant has the outcome in its own log. The JSON names are part of the stored format.
type Decision struct {
	Txn storage.TxnID `json:"txn"`
	// Time is the commit time, or 0 for an abort.
	Time storage.Time `json:"time"`
	// Logged gives, by vproc, the position of each participant's prepare record.
	Logged map[int]wal.LSN `json:"logged,omitempty"`
}

// DecisionKey returns the registry key of a transaction's Decision.
func DecisionKey(txn storage.TxnID) string {
	return fmt.Sprintf("%s%016x", DecisionPrefix, uint64(txn))
}

// ParseDecision reads a Decision from its registry entry.
func ParseDecision(entry registry.Entry) (Decision, error) {
	var d Decision
	if err := json.Unmarshal(entry.Value, &d); err != nil {
		return d, fmt.Errorf("registry entry %s is damaged: %w", entry.Key, err)
	}
	return d, nil
}

// commitTime returns a transaction's commit time, or 0 if it has not committed.
func commitTime(ctx context.Context, r registry.Registry, txn storage.TxnID) (storage.Time, error) {
	entry, err := r.Get(ctx, DecisionKey(txn))
	if err != nil || !entry.Exists() {
		return 0, err
	}
	d, err := ParseDecision(entry)
	return d.Time, err
}
