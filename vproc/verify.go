package vproc

import (
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/storage"
)

// The messages of a check. Neither takes a lock, and both are answered by Verified.
type (
	// VerifyShare reads and tests all that the vproc has of a table, or of an index's entries.
	VerifyShare struct {
		Table    *catalog.Table
		Map      *catalog.PartitionMap
		Snapshot storage.Snapshot
	}
	// VerifyStore tests the files that belong to no one table.
	VerifyStore struct{}
	// Verified has the findings, and for a share its row count and digests.
	Verified struct{ Report storage.Report }
)

// Kind implements bynet.Message.
func (VerifyShare) Kind() string { return "VerifyShare" }

// Kind implements bynet.Message.
func (VerifyStore) Kind() string { return "VerifyStore" }

// Kind implements bynet.Message.
func (Verified) Kind() string { return "Verified" }
