package aggregate

import (
	"context"
	"math"

	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// moments computes variance, covariance and correlation by Welford's updates,
// which keep their precision when the mean is large and the spread small.
type moments struct {
	inMemory
	result plan.AggFunc
	groups []moment
}

// moment holds the means of x and y, and sums of products of deviations from them.
type moment struct{ n, meanX, meanY, xx, yy, xy float64 }

func (m *moments) add(_ context.Context, a *assignment, args []*vector.Vector) error {
	m.groups = extend(m.groups, a.groups)
	xs, ys := args[0], args[len(args)-1]
	for row, id := range a.ids {
		if xs.IsNull(row) || ys.IsNull(row) {
			continue
		}
		g, x, y := &m.groups[id], xs.Floats[row], ys.Floats[row]
		dx, dy := x-g.meanX, y-g.meanY
		g.n++
		g.meanX += dx / g.n
		g.meanY += dy / g.n
		g.xx += dx * (x - g.meanX)
		g.yy += dy * (y - g.meanY)
		g.xy += dx * (y - g.meanY)
	}
	return nil
}

func (m *moments) emit(_ context.Context, from, to int, out *vector.Vector) error {
	for _, g := range m.groups[from:to] {
		divisor := g.n
		switch m.result {
		case plan.VarSamp, plan.CovarSamp:
			divisor--
		case plan.Corr:
			divisor = math.Sqrt(g.xx) * math.Sqrt(g.yy)
		}
		if divisor <= 0 {
			out.AppendNull()
		} else {
			out.AppendFloat(g.xy / divisor)
		}
	}
	return checkFinite(out.Floats)
}

func (m *moments) size() int64 { return 6 * 8 * int64(cap(m.groups)) }
