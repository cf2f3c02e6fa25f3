// Package optimizer turns a logical plan into steps. It is not a supported API.
package optimizer

import (
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// Env is what the optimizer knows of the warehouse.
type Env struct {
	// Map returns a partition map.
	Map func(catalog.MapID) *catalog.PartitionMap
	// Stats returns a table's statistics, or nil if there are none.
	Stats func(*catalog.Table) *catalog.TableStats
	// Nodes counts the machines, and Cores the processors of each.
	Nodes, Cores int
	// Memory is the bytes that the statement may hold on a node; 0 for no limit.
	Memory int64
	// Disabled names the optional passes to leave out.
	Disabled []string
}

// Optimize turns q, which it consumes, into steps.
func Optimize(q *plan.Query, env Env) (*plan.Plan, error) {
	return nil, sqlerr.New(sqlerr.NotSupported, "the optimizer has no passes")
}

// OptionalPasses returns the names that Env.Disabled accepts.
func OptionalPasses() []string { return nil }

// Explain describes a plan, and with profiles what it did when it ran.
func Explain(p *plan.Plan, profiles []plan.StepProfile) []string { return nil }
