package types

// Lengths of time, in the microseconds that TIME and DATETIME count.
const (
	Second = 1_000_000
	Minute = 60 * Second
	Hour   = 60 * Minute
	Day    = 24 * Hour
)

// The ends of the temporal types. The calendar is Gregorian throughout.
const (
	MinYear     = 1
	MaxYear     = 9999
	MinDate     = -719162 // 0001-01-01
	MaxDate     = 2932896 // 9999-12-31
	MinDatetime = MinDate * Day
	MaxDatetime = (MaxDate+1)*Day - 1
	MaxTime     = 839*Hour - Second // 838:59:59; the least TIME is its negation
)

// The conversions count years from March, which puts the leap day last, and
// days from 0000-03-01, which keeps every quantity positive.
const (
	daysBeforeEpoch = 719468
	daysIn400Years  = 146097
	daysIn4Years    = 1461
	daysIn5Months   = 153 // March to July, and August to December
)

// DateOf returns the DATE of a valid year, month and day.
func DateOf(year, month, day int) int64 {
	y, m := uint32(year), uint32(month)
	if m < 3 {
		y, m = y-1, m+12
	}
	return int64(y*daysIn4Years/4-y/100+y/400+(daysIn5Months*(m-3)+2)/5) + int64(day) - 1 - daysBeforeEpoch
}

// Civil returns the year, month and day of a DATE.
func Civil(date int64) (year, month, day int) {
	quarters := 4*uint32(date+daysBeforeEpoch) + 3
	inCentury := quarters%daysIn400Years | 3
	inYear := inCentury % daysIn4Years / 4
	y := quarters/daysIn400Years*100 + inCentury/daysIn4Years
	m := (5*inYear + 2) / daysIn5Months
	d := inYear - (daysIn5Months*m+2)/5 + 1
	pastDecember := (m + 6) / 16 // 1 for January and February
	return int(y + pastDecember), int(m + 3 - 12*pastDecember), int(d)
}

// DaysInMonth returns the length of a month.
func DaysInMonth(year, month int) int {
	if month == 2 && year%4 == 0 && (year%100 != 0 || year%400 == 0) {
		return 29
	}
	return int([...]uint8{0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31}[month])
}

// ValidDate reports whether a year, month and day name a DATE.
func ValidDate(year, month, day int) bool {
	return year >= MinYear && year <= MaxYear && month >= 1 && month <= 12 &&
		day >= 1 && (day <= 28 || day <= DaysInMonth(year, month))
}

// SplitDatetime returns the DATE of a DATETIME, and the time since its midnight.
func SplitDatetime(t int64) (date, clock int64) {
	since := uint64(t - MinDatetime)
	return int64(since/Day) + MinDate, int64(since % Day)
}
