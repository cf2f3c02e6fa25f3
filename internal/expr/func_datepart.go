package expr

import (
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

const (
	daysInWeek   = 7
	monthsInYear = 12
	epochWeekday = 3      // 1970-01-01 was a Thursday, and Monday is 0
	daysToEpoch  = 719528 // from the year 0, as TO_DAYS counts
	defaultWeeks = 0      // the mode of WEEK
	isoWeeks     = 3
	hundred      = 100
)

func datePartFunctions() []function {
	return []function{
		{names: "extract date_part", usage: "unit FROM t", takes: takes(aKeyword, aTemporal), resolve: resolveExtract,
			doc: "A part of a date or time: the name of any function below, or DOW, DOY, ISODOW, EPOCH or YEAR_MONTH."},
		datePart("year", "The year.", func(d int64) int { year, _, _ := types.Civil(d); return year }),
		datePart("quarter", "The quarter, from 1 to 4.", func(d int64) int { _, month, _ := types.Civil(d); return (month + 2) / 3 }),
		datePart("month", "The month, from 1 to 12.", func(d int64) int { _, month, _ := types.Civil(d); return month }),
		datePart("day dayofmonth", "The day of the month.", func(d int64) int { _, _, day := types.Civil(d); return day }),
		datePart("dayofyear doy", "The day of the year, from 1.", dayOfYear),
		datePart("dayofweek", "The day of the week, from 1 for Sunday.", func(d int64) int { return (weekday(d)+1)%daysInWeek + 1 }),
		datePart("weekday", "The day of the week, from 0 for Monday.", weekday),
		datePart("dow", "The day of the week, from 0 for Sunday.", func(d int64) int { return (weekday(d) + 1) % daysInWeek }),
		datePart("isodow", "The day of the week, from 1 for Monday.", func(d int64) int { return weekday(d) + 1 }),
		datePart("weekofyear", "The ISO week.", func(d int64) int { _, week := weekOf(d, isoWeeks); return week }),
		datePart("year_month", "The year and month as YYYYMM.", func(d int64) int { year, month, _ := types.Civil(d); return hundred*year + month }),
		datePart("to_days", "Days since the year 0.", func(d int64) int { return int(d + daysToEpoch) }),
		number("week", "d [, mode]", "The week, by one of MySQL's eight modes.", takes(aDate).optional(anInteger), func(c *call) int64 {
			_, week := weekOf(c.intArg(0), c.intArgOr(1, defaultWeeks))
			return int64(week)
		}),
		number("yearweek", "d [, mode]", "The week and its year as YYYYWW.", takes(aDate).optional(anInteger), func(c *call) int64 {
			year, week := weekOf(c.intArg(0), c.intArgOr(1, defaultWeeks)|weeksFromOne)
			return int64(hundred*year + week)
		}),
		timePart("hour", "The hour.", types.Hour, types.MaxTime),
		timePart("minute", "The minute.", types.Minute, 60),
		timePart("second", "The whole seconds.", types.Second, 60),
		timePart("microsecond", "The fraction of the second, in microseconds.", 1, types.Second),
		number("time_to_sec", "t", "A time as whole seconds.", takes(aTime), func(c *call) int64 { return c.intArg(0) / types.Second }),
		number("unix_timestamp epoch", "t", "Whole seconds since 1970, with t in the session's time zone.", takes(aDatetime), func(c *call) int64 {
			return floorTo(c.intArg(0), types.Second) / types.Second
		}),
		alias("date", "t", "The date of a moment.", aDate),
		alias("time", "t", "The time of day.", aTime),
		alias("timestamp", "t", "A date or text as a DATETIME.", aDatetime),
	}
}

// alias returns a function that only converts its argument.
func alias(name, usage, doc string, p param) function {
	return function{names: name, usage: usage, doc: doc, takes: takes(p), resolve: func(_ string, args []*Expr) (*Expr, error) { return args[0], nil }}
}

// datePart returns a function of a date. Dates crowd into a narrow range, so it is computed
// for each day of that range once, and rows only look it up.
func datePart(names, doc string, part func(date int64) int) function {
	const maxTabulatedDays = 1 << 14
	maker := func(*Expr) kernel {
		var days, results vector.Bounds
		var table []int64
		return func(c *call) error {
			dates, out, b := c.args[0].Ints, c.out.ResetInts(c.rows), c.args[0].Range()
			if !days.Known || b.Union(days) != days {
				if days.Known {
					b = b.Union(days)
				}
				if b.Span() > uint64(min(maxTabulatedDays, 4*c.rows)) || b.Min < types.MinDate {
					return eachRow(c, out, func(c *call) int64 { return int64(part(c.intArg(0))) })
				}
				for table = table[:0]; len(table) <= int(b.Span()); {
					table = append(table, int64(part(b.Min+int64(len(table)))))
				}
				days, results = b, vector.BoundsOf(table)
			}
			for i, d := range dates[:len(out)] {
				out[i] = table[d-days.Min]
			}
			c.out.Bounds = results
			return nil
		}
	}
	return function{names: names, usage: "d", doc: doc, takes: takes(aDate), returns: types.Of(types.Int), kernel: maker}
}

func timePart(name, doc string, unit, modulus int64) function {
	return function{
		names: name, usage: "t", doc: doc, takes: takes(aTime), returns: types.Of(types.Int),
		kernel: intRows(func(c *call) int64 { return max(c.intArg(0), -c.intArg(0)) / unit % modulus }),
	}
}

func resolveExtract(_ string, args []*Expr) (*Expr, error) {
	const units = "year quarter month week day dayofmonth dayofyear doy dayofweek weekday dow isodow weekofyear year_month hour minute second microsecond epoch"
	unit := strings.ToLower(args[0].Value.Str)
	if !slices.Contains(strings.Fields(units), unit) {
		return nil, sqlerr.New(sqlerr.BadArgument, "EXTRACT has no unit %s", types.Quote([]byte(unit))).WithHint("The units are %s.", units)
	}
	return Call(unit, args[1])
}

// floorTo rounds n down to a multiple of unit.
func floorTo(n, unit int64) int64 { return n - (n%unit+unit)%unit }

func weekday(date int64) int {
	return int(date + epochWeekday - floorTo(date+epochWeekday, daysInWeek))
}

func dayOfYear(date int64) int {
	year, _, _ := types.Civil(date)
	return int(date-types.DateOf(year, 1, 1)) + 1
}

// The bits of a mode of WEEK.
const (
	weeksFromMonday = 1 << iota
	weeksFromOne    // days before the first week belong to the last year's, not to a week 0
	weeksOtherRule  // swaps the two rules for the first week
)

// weekOf returns a date's week, and the year that it is counted in.
func weekOf(date, mode int64) (year, week int) {
	firstWeek := func(year int) int64 {
		newYear := types.DateOf(year, 1, 1)
		into := int64(weekday(newYear)+bit(mode&weeksFromMonday == 0)) % daysInWeek
		// Week 1 either has four days in the year, or begins in it.
		if byMajority := (mode&weeksFromMonday != 0) != (mode&weeksOtherRule != 0); into == 0 || byMajority && into <= 3 {
			return newYear - into
		}
		return newYear - into + daysInWeek
	}
	year, _, _ = types.Civil(date)
	switch {
	case date < firstWeek(year) && (mode&weeksFromOne == 0 || year == types.MinYear):
		return year, 0
	case date < firstWeek(year):
		year--
	case mode&weeksFromOne != 0 && date >= firstWeek(year+1):
		year++
	}
	return year, int(date-firstWeek(year))/daysInWeek + 1
}
