package plan

import "time"

// NodeProfile is what one operator did at one site.
type NodeProfile struct {
	Rows    int64
	Time    time.Duration // including its inputs
	Memory  int64         // the most bytes that it held
	Spilled int64         // bytes written to disk
	Note    string        // a choice made while running, such as the kind of table
}

// StepProfile is what one step did at one site, for EXPLAIN ANALYZE.
type StepProfile struct {
	Step, Site int
	Time       time.Duration
	RowsSent   int64
	BytesSent  int64 // to other sites
	WireBytes  int64 // about what its rows take when encoded; 0 outside a cluster
	// Redone says that it took the place of work that was lost with a node.
	Redone bool
	Nodes  []NodeProfile // in the order of Walk
}
