package vproc

import (
	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/storage"
)

// The messages of a check. Neither takes a lock, and both are answered by Verified.
type (
	// VerifyShare reads and tests all that the vproc has of a table, or of an index's entries.
	VerifyShare struct {
		bynet.Plain
		Table    *catalog.Table
		Map      *catalog.PartitionMap
		Snapshot storage.Snapshot
	}
	// VerifyStore tests the files that belong to no one table.
	VerifyStore struct{ bynet.Plain }
	// Verified has the findings, and for a share its row count and digests.
	Verified struct {
		bynet.Plain
		Report storage.Report
	}
)
