package workload

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/warehouse/warehouse/tpch/dbgen"
)

func (s Stream) parameters(number int) []string {
	// Query 11's threshold shrinks as the data grows.
	fraction := strings.TrimRight(fmt.Sprintf("%.12f", 0.0001/s.Scale.Factor()), "0")
	if s.Seed == 0 {
		return validationParameters(number, fraction)
	}
	c := chooser{rand.New(rand.NewPCG(s.Seed, uint64(number))), dbgen.NewLists()}
	return c.parameters(number, fraction)
}

func validationParameters(number int, fraction string) []string {
	return [QueryCount + 1][]string{
		1:  {"90"},
		2:  {"15", "BRASS", "EUROPE"},
		3:  {"BUILDING", "1995-03-15"},
		4:  {"1993-07-01"},
		5:  {"ASIA", "1994-01-01"},
		6:  {"1994-01-01", "0.06", "24"},
		7:  {"FRANCE", "GERMANY"},
		8:  {"BRAZIL", "AMERICA", "ECONOMY ANODIZED STEEL"},
		9:  {"green"},
		10: {"1993-10-01"},
		11: {"GERMANY", fraction},
		12: {"MAIL", "SHIP", "1994-01-01"},
		13: {"special", "requests"},
		14: {"1995-09-01"},
		15: {"1996-01-01"},
		16: {"Brand#45", "MEDIUM POLISHED", "49, 14, 23, 45, 19, 3, 36, 9"},
		17: {"Brand#23", "MED BOX"},
		18: {"300"},
		19: {"Brand#12", "Brand#23", "Brand#34", "1", "10", "20"},
		20: {"forest", "1994-01-01", "CANADA"},
		21: {"SAUDI ARABIA"},
		22: {"'13', '31', '23', '29', '30', '18', '17'"},
	}[number]
}

// chooser draws parameters, each uniformly from the range that the
// specification gives it.
type chooser struct {
	random *rand.Rand
	*dbgen.Lists
}

func (c chooser) parameters(number int, fraction string) []string {
	switch number {
	case 1:
		return []string{c.integer(60, 120)}
	case 2:
		return []string{c.integer(1, 50), c.pick(c.Metals), c.pick(c.Regions)}
	case 3:
		return []string{c.pick(c.Segments), fmt.Sprintf("1995-03-%02d", c.between(1, 31))}
	case 4, 15:
		return []string{c.month(1993, time.January, 1997, time.October)}
	case 5:
		return []string{c.pick(c.Regions), c.year()}
	case 6:
		return []string{c.year(), "0.0" + c.integer(2, 9), c.integer(24, 25)}
	case 7:
		order := c.random.Perm(len(c.Nations))
		return []string{c.Nations[order[0]].Name, c.Nations[order[1]].Name}
	case 8:
		nation := c.nation()
		return []string{nation.Name, c.Regions[nation.Region], c.pick(c.Types())}
	case 9:
		return []string{c.pick(c.Colors)}
	case 10:
		return []string{c.month(1993, time.February, 1995, time.January)}
	case 11:
		return []string{c.nation().Name, fraction}
	case 12:
		order := c.random.Perm(len(c.ShipModes))
		return []string{c.ShipModes[order[0]], c.ShipModes[order[1]], c.year()}
	case 13:
		return []string{
			c.pick([]string{"special", "pending", "unusual", "express"}),
			c.pick([]string{"packages", "requests", "accounts", "deposits"}),
		}
	case 14:
		return []string{c.month(1993, time.January, 1997, time.December)}
	case 16:
		return []string{c.brand(), c.pick(dbgen.Combine(c.Grades, c.Finishes)), c.distinct(8, 1, 50, "%d")}
	case 17:
		return []string{c.brand(), c.pick(c.Containers)}
	case 18:
		return []string{c.integer(312, 315)}
	case 19:
		return []string{c.brand(), c.brand(), c.brand(), c.integer(1, 10), c.integer(10, 20), c.integer(20, 30)}
	case 20:
		return []string{c.pick(c.Colors), c.year(), c.nation().Name}
	case 21:
		return []string{c.nation().Name}
	default:
		return []string{c.distinct(7, 10, 34, "'%d'")}
	}
}

func (c chooser) between(lo, hi int) int     { return lo + c.random.IntN(hi-lo+1) }
func (c chooser) integer(lo, hi int) string  { return strconv.Itoa(c.between(lo, hi)) }
func (c chooser) pick(words []string) string { return words[c.random.IntN(len(words))] }
func (c chooser) nation() dbgen.Nation       { return c.Nations[c.random.IntN(len(c.Nations))] }
func (c chooser) brand() string              { return "Brand#" + c.integer(1, 5) + c.integer(1, 5) }
func (c chooser) year() string               { return c.integer(1993, 1997) + "-01-01" }

// month returns the first day of a month in an inclusive range.
func (c chooser) month(firstYear int, first time.Month, lastYear int, last time.Month) string {
	month := c.between(int(first), 12*(lastYear-firstYear)+int(last))
	return time.Date(firstYear, time.Month(month), 1, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
}

// distinct returns a list of n different numbers from [lo, hi].
func (c chooser) distinct(n, lo, hi int, format string) string {
	items := make([]string, n)
	for i, offset := range c.random.Perm(hi - lo + 1)[:n] {
		items[i] = fmt.Sprintf(format, lo+offset)
	}
	return strings.Join(items, ", ")
}
