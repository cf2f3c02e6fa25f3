package optimizer

import (
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
)

// Costs are nanoseconds of one core, for each row unless said otherwise. They come from profiles
// of the operators. A plan's cost is the time of its busiest site.
const (
	costScan      = 0.2 // to test a stored row
	costKeyFilter = 0.5
	costTest      = 1.0    // to test a stored row on a column that is in no order
	costFind      = 300.0  // to find a row through an index
	costOpen      = 8000.0 // more, for each segment that has such a row
	costColumn    = 1.0    // to decode, gather or copy a number
	costProbe     = 2.0
	costBuild     = 8.0
	costHashed    = 8.0 // more, to build or probe by anything but one integer
	costCacheMiss = 6.0 // more, to probe a table of over cachedRows
	costPair      = 3.0 // for each pair of rows that a join considers
	costExchange  = 5.0
	costNetwork   = 20.0   // more, for each column that leaves its node
	costStep      = 10_000 // to start a step at a site

	segmentRows = 1 << 16
	cachedRows  = 200_000
	// textWeight is how many numbers a string counts as.
	textWeight = 4
)

// parallelism is how many cores work at once for the given sites.
func (o *optimizer) parallelism(sites int) float64 {
	return float64(min(sites, max(o.env.Nodes*o.env.Cores, 1)))
}

// movingCost is the cost of sending rows, with copies of each, from one number of sites to another.
func (o *optimizer) movingCost(rows, width float64, from, to int) float64 {
	nodes := float64(max(o.env.Nodes, 1))
	perRow := costExchange + width*(costColumn+costNetwork*(nodes-1)/nodes)
	return rows*perRow/o.parallelism(min(from, to)) + costStep*float64(from)
}

func weightOf(c plan.Column) float64 {
	if c.Type.Class() == types.BytesClass {
		return textWeight
	}
	return 1
}

func widthOf(columns []plan.Column) (width float64) {
	for _, c := range columns {
		width += weightOf(c)
	}
	return width
}
