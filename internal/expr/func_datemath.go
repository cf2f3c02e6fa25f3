package expr

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

func dateArithmeticFunctions() []function {
	date, moved := types.Of(types.Date), takes(aTemporal, anyValue, aKeyword)
	maker := func(names, usage, doc string, s signature, t types.Type, f func(*call) int64) function {
		lo, hi := t.Range()
		return function{names: names, usage: usage, doc: doc, takes: s, returns: t, traits: fails | makesNulls,
			kernel: intRows(func(c *call) int64 { return c.within(f(c), int64(lo.Lo), int64(hi.Lo)) })}
	}
	return []function{
		{names: "date_add", usage: "t, INTERVAL n unit", takes: moved, resolve: resolveShift,
			doc: "t moved later; also t + INTERVAL n unit. A day that the new month lacks becomes its last."},
		{names: "date_sub", usage: "t, INTERVAL n unit", doc: "t moved earlier; also t - INTERVAL n unit.", takes: moved, resolve: resolveShift},
		{names: "shift", traits: fails, kernel: intRows(shift)},
		{names: "interval_units", traits: fails, kernel: intRows(intervalUnits)},
		{names: "addtime", usage: "t, time", doc: "t plus a TIME.", takes: takes(aTemporal, aTime), resolve: resolveAddTime},
		{names: "subtime", usage: "t, time", doc: "t minus a TIME.", takes: takes(aTemporal, aTime), resolve: resolveAddTime},
		number("datediff", "a, b", "The days from b to a.", takes(aDate, aDate), func(c *call) int64 { return c.intArg(0) - c.intArg(1) }),
		{names: "timestampdiff", usage: "unit, a, b", doc: "The whole units from a to b.", takes: takes(aKeyword, aDatetime, aDatetime),
			resolve: resolveByUnit(func([]*Expr) types.Type { return types.Of(types.BigInt) }), kernel: withUnit(unitsBetween)},
		{names: "date_trunc", usage: "unit, t", doc: "The start of the year, quarter, month, week (on Monday), day, hour, minute or second of t.",
			takes: takes(aKeyword, aMoment), resolve: resolveByUnit(func(args []*Expr) types.Type { return args[1].Type }), kernel: withUnit(truncateMoment)},
		{names: "timediff", usage: "a, b", doc: "The TIME from b to a.", takes: takes(aTemporal, aTemporal), resolve: resolveTimeDiff, traits: fails,
			kernel: intRows(func(c *call) int64 { return c.within(c.intArg(0)-c.intArg(1), -types.MaxTime, types.MaxTime) })},
		maker("last_day", "d", "The last day of d's month.", takes(aDate), date, func(c *call) int64 {
			year, month, _ := types.Civil(c.intArg(0))
			return types.DateOf(year, month, types.DaysInMonth(year, month))
		}),
		maker("make_date", "year, month, day", "A date from its parts.", takes(anInteger, anInteger, anInteger), date, func(c *call) int64 {
			year, month, day := int(c.intArg(0)), int(c.intArg(1)), int(c.intArg(2))
			if !types.ValidDate(year, month, day) {
				return c.fail(sqlerr.BadValue, "%d-%02d-%02d is not a valid DATE", year, month, day)
			}
			return types.DateOf(year, month, day)
		}),
		maker("makedate", "year, day", "The date of a day of the year; NULL unless day is positive.", takes(anInteger, anInteger), date, func(c *call) int64 {
			if c.intArg(1) < 1 {
				return c.null()
			}
			return types.DateOf(int(c.within(c.intArg(0), types.MinYear, types.MaxYear)), 1, 1) + min(c.intArg(1), math.MaxInt32) - 1
		}),
		maker("maketime", "hour, minute, second", "A time from its parts.", takes(anInteger, anInteger, aDouble), types.Of(types.Time), func(c *call) int64 {
			rest := c.within(c.intArg(1), 0, 59)*types.Minute + c.within(microseconds(c.floatArg(2)), 0, types.Minute-1)
			hours := c.within(c.intArg(0), -types.MaxTime/types.Hour, types.MaxTime/types.Hour)
			return hours*types.Hour + rest*(hours>>63|1)
		}),
		maker("from_days", "n", "The inverse of TO_DAYS.", takes(anInteger), date, func(c *call) int64 { return c.intArg(0) - daysToEpoch }),
		maker("sec_to_time", "seconds", "Seconds as a TIME.", takes(aDouble), types.Of(types.Time), func(c *call) int64 { return microseconds(c.floatArg(0)) }),
		maker("convert_tz", "t, from, to", "t moved between zones, each a name or an offset such as +05:30.", takes(aDatetime, aString, aString), types.Of(types.Datetime),
			func(c *call) int64 {
				from, to := types.Zone(string(c.textArg(1))), types.Zone(string(c.textArg(2)))
				if from == nil || to == nil {
					return c.fail(sqlerr.BadArgument, "%s or %s is not a time zone", types.Quote(c.textArg(1)), types.Quote(c.textArg(2)))
				}
				return types.ConvertZone(c.intArg(0), from, to)
			}),
		maker("from_unixtime to_timestamp", "seconds", "The moment so long after 1970 began, in the session's time zone.", takes(aDouble), types.Of(types.Datetime),
			func(c *call) int64 { return microseconds(c.floatArg(0)) }),
	}
}

// microseconds converts seconds. A result too large for any temporal type stays so.
func microseconds(seconds float64) int64 {
	const beyond = 1 << 62
	return int64(min(max(math.Round(seconds*types.Second), -beyond), beyond))
}

// A unit of time is a number of months or of microseconds.
type unit struct{ months, length int64 }

func unitNamed(name string) (unit, error) {
	u, known := map[string]unit{
		"year": {months: monthsInYear}, "quarter": {months: 3}, "month": {months: 1},
		"week": {length: daysInWeek * types.Day}, "day": {length: types.Day}, "hour": {length: types.Hour}, "minute": {length: types.Minute},
		"second": {length: types.Second}, "millisecond": {length: types.Second / 1000}, "microsecond": {length: 1},
	}[strings.TrimSuffix(strings.ToLower(name), "s")]
	if !known {
		return u, sqlerr.New(sqlerr.BadArgument, "%s is not a unit of time", types.Quote([]byte(name)))
	}
	return u, nil
}

// resolveShift builds shift(t, count, months, microseconds), which moves t by count times the two.
func resolveShift(name string, args []*Expr) (*Expr, error) {
	count, u, err := resolveAmount(args[1], args[2].Value.Str)
	if err != nil {
		return nil, err
	}
	if name == "date_sub" {
		u = unit{-u.months, -u.length}
	}
	return shifted(args[0], count, u)
}

func shifted(t, count *Expr, u unit) (*Expr, error) {
	switch {
	case t.Type.Kind == types.Time && u.months != 0:
		return nil, sqlerr.New(sqlerr.TypeMismatch, "a TIME cannot be moved by months")
	case t.Type.Kind == types.Date && u.length%types.Day != 0:
		t = convert(t, types.Of(types.Datetime))
	}
	return newCall("shift", t.Type, t, count, Int(u.months), Int(u.length)), nil
}

// resolveAmount returns the length of INTERVAL amount name, as a whole count of some unit.
func resolveAmount(amount *Expr, name string) (*Expr, unit, error) {
	if _, last, compound := strings.Cut(name, "_"); compound {
		u, err := unitNamed(last)
		return newCall("interval_units", types.Of(types.BigInt), convert(amount, types.Of(types.Varchar)), String(name)), u, err
	}
	u, err := unitNamed(name)
	if err != nil {
		return nil, u, err
	}
	args, err := takes(aNumber).convert("INTERVAL", []*Expr{amount})
	if err != nil {
		return nil, u, err
	}
	if amount = args[0]; u.length == types.Second && !amount.Type.IsInteger() {
		if amount, err = Call("*", amount, Int(types.Second)); err != nil {
			return nil, u, err
		}
		u.length = 1
	}
	return convert(amount, types.Of(types.BigInt)), u, nil
}

// intervalUnits reads the text of an interval such as '1 12:30' DAY_MINUTE, as a count of its last unit.
func intervalUnits(c *call) int64 {
	names := []string{"year", "month", "day", "hour", "minute", "second", "microsecond"}
	perLarger := []int64{1, monthsInYear, 1, 24, 60, 60, types.Second}
	first, last, _ := strings.Cut(string(c.textArg(1)), "_")
	from, to := slices.Index(names, first), slices.Index(names, last)
	text := strings.TrimSpace(string(c.textArg(0)))
	parts := strings.FieldsFunc(text, func(r rune) bool { return r < '0' || r > '9' })
	if from < 0 || len(parts) == 0 || len(parts) > to-from+1 {
		return c.fail(sqlerr.BadValue, "%s is not an interval of %s", types.Quote(c.textArg(0)), strings.ToUpper(string(c.textArg(1))))
	}
	total := 0.0
	for i, part := range parts {
		at := to + 1 - len(parts) + i
		if names[at] == "microsecond" {
			part = (part + "000000")[:6]
		}
		n, _ := strconv.ParseFloat(part, 64)
		total = total*float64(perLarger[at]) + n
	}
	if text[0] == '-' {
		total = -total
	}
	return c.within(int64(min(max(total, -1<<62), 1<<62)), -types.MaxExactFloat, types.MaxExactFloat)
}

func shift(c *call) int64 {
	t, count, kind := c.intArg(0), c.intArg(1), c.expr.Type.Kind
	if kind == types.Date {
		t *= types.Day
	}
	const reach = types.MaxDatetime - types.MinDatetime
	by, fits := types.Mul64(count, c.intArg(2)+c.intArg(3)).Int64()
	if fits = fits && -reach <= by && by <= reach; fits && c.intArg(2) != 0 {
		t, fits = addMonths(t, by)
	} else {
		t += by
	}
	if kind == types.Date {
		t /= types.Day
	}
	if !fits || !c.expr.Type.Holds(types.Int128From(t)) {
		return c.fail(sqlerr.Overflow, "moving %s by that interval leaves the range of %s",
			literal(c.expr.Type, types.IntValue(c.intArg(0))), c.expr.Type)
	}
	return t
}

func addMonths(t, months int64) (int64, bool) {
	date, clock := types.SplitDatetime(t)
	year, month, day := types.Civil(date)
	total := int64(year*monthsInYear+month-1) + months
	if total < types.MinYear*monthsInYear || total >= (types.MaxYear+1)*monthsInYear {
		return 0, false
	}
	year, month = int(total/monthsInYear), int(total%monthsInYear)+1
	return types.DateOf(year, month, min(day, types.DaysInMonth(year, month)))*types.Day + clock, true
}

func resolveAddTime(name string, args []*Expr) (*Expr, error) {
	return shifted(args[0], args[1], unit{length: int64(1 - 2*bit(name == "subtime"))})
}

func resolveTimeDiff(name string, args []*Expr) (*Expr, error) {
	if hasDate(args[0].Type) != hasDate(args[1].Type) {
		return nil, sqlerr.New(sqlerr.TypeMismatch, "TIMEDIFF takes two moments or two times")
	}
	return newCall(name, types.Of(types.Time), convert(args[0], finest(args[0].Type)), convert(args[1], finest(args[1].Type))), nil
}

// resolveByUnit resolves a function whose first argument names a unit.
func resolveByUnit(result func(args []*Expr) types.Type) func(string, []*Expr) (*Expr, error) {
	return func(name string, args []*Expr) (*Expr, error) {
		if _, err := unitNamed(args[0].Value.Str); err != nil {
			return nil, err
		}
		return newCall(name, result(args), args...), nil
	}
}

func withUnit(f func(*call, unit) int64) kernelMaker {
	return func(e *Expr) kernel {
		u, _ := unitNamed(e.Args[0].Value.Str) // Resolving has checked it.
		return intRows(func(c *call) int64 { return f(c, u) })(e)
	}
}

func unitsBetween(c *call, u unit) int64 {
	from, to := c.intArg(1), c.intArg(2)
	if u.months == 0 {
		return (to - from) / u.length
	}
	// Counting every month as 32 days orders moments within a month as the calendar does.
	const longMonth = 32 * types.Day
	stretched := func(t int64) int64 {
		date, clock := types.SplitDatetime(t)
		year, month, day := types.Civil(date)
		return int64(year*monthsInYear+month)*longMonth + int64(day)*types.Day + clock
	}
	return (stretched(to) - stretched(from)) / longMonth / u.months
}

func truncateMoment(c *call, u unit) int64 {
	tick := int64(1)
	if c.expr.Type.Kind == types.Date {
		tick = types.Day
	}
	t := c.intArg(1) * tick
	if u.months == 0 {
		// The first day of the calendar is a Monday.
		return (floorTo(t-types.MinDatetime, u.length) + types.MinDatetime) / tick
	}
	date, _ := types.SplitDatetime(t)
	year, month, _ := types.Civil(date)
	return types.DateOf(year, month-(month-1)%int(u.months), 1) * types.Day / tick
}
