package vproc

import (
	"encoding/json"
	"fmt"

	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/wal"
)

const (
	// DecisionPrefix starts the registry key of every Decision.
	DecisionPrefix = "commit/decision/"
	// ClockKey holds the latest commit time, in decimal.
	ClockKey = "commit/clock"
)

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
