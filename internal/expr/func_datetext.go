package expr

import (
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

func dateTextFunctions() []function {
	named := func(name, doc, format string) function {
		return function{names: name, usage: "d", doc: doc, takes: takes(aDatetime),
			resolve: func(_ string, args []*Expr) (*Expr, error) { return Call("date_format", args[0], String(format)) }}
	}
	return []function{
		{names: "date_format", usage: "t, format", takes: takes(aDatetime, aString), returns: types.Of(types.Varchar),
			doc:    "t as text, by MySQL's specifiers: %Y, %m, %d, %H, %i, %s and the others.",
			kernel: textRows(func(c *call, dst []byte) []byte { return appendMoment(dst, c.intArg(0), c.textArg(1)) })},
		{names: "str_to_date", usage: "s, format", doc: "The inverse of DATE_FORMAT. Text that does not fit the format is an error.",
			takes: takes(aString, aString), resolve: resolveStrToDate, traits: fails, kernel: intRows(parseMoment)},
		named("monthname", "The English name of the month.", "%M"),
		named("dayname", "The English name of the weekday.", "%W"),
	}
}

// layoutOf returns the layout, in package time's notation, of one of MySQL's specifiers.
func layoutOf(specifier byte) string {
	return [256]string{
		'Y': "2006", 'y': "06", 'm': "01", 'c': "1", 'M': "January", 'b': "Jan", 'd': "02", 'e': "2", 'j': "002", 'W': "Monday", 'a': "Mon",
		'H': "15", 'h': "03", 'I': "03", 'l': "3", 'i': "04", 's': "05", 'S': "05", 'p': "PM", 'T': "15:04:05", 'r': "03:04:05 PM",
	}[specifier]
}

func appendMoment(dst []byte, moment int64, format []byte) []byte {
	t := time.UnixMicro(moment).UTC()
	date, _ := types.SplitDatetime(moment)
	for i := 0; i < len(format); i++ {
		if format[i] != '%' || i+1 == len(format) {
			dst = append(dst, format[i])
			continue
		}
		i++
		switch s := format[i]; s {
		case 'f':
			dst = types.AppendPadded(dst, uint64(t.Nanosecond()/1000), 6)
		case 'k':
			dst = strconv.AppendInt(dst, int64(t.Hour()), 10)
		case 'w':
			dst = strconv.AppendInt(dst, int64(t.Weekday()), 10)
		case 'D':
			dst = append(strconv.AppendInt(dst, int64(t.Day()), 10), ordinalSuffix(t.Day())...)
		case 'U', 'u', 'V', 'v':
			_, week := weekOf(date, int64(strings.IndexByte("UuVv", s)))
			dst = types.AppendPadded(dst, uint64(week), 2)
		case 'X', 'x':
			year, _ := weekOf(date, int64(weeksFromOne+bit(s == 'x')))
			dst = types.AppendPadded(dst, uint64(year), 4)
		default:
			if dst = t.AppendFormat(dst, layoutOf(s)); layoutOf(s) == "" {
				dst = append(dst, s)
			}
		}
	}
	return dst
}

func ordinalSuffix(day int) string {
	if day%10 > 3 || day/10 == 1 {
		return "th"
	}
	return [...]string{"th", "st", "nd", "rd"}[day%10]
}

// resolveStrToDate gives a DATE or a TIME if the format is a constant that spells only that.
func resolveStrToDate(name string, args []*Expr) (*Expr, error) {
	uses := func(specifiers string) bool {
		return !args[1].isKnown() || strings.ContainsFunc(specifiers, func(s rune) bool { return strings.Contains(args[1].Value.Str, "%"+string(s)) })
	}
	kind := types.Datetime
	if !uses("HhIlkisSfTr") {
		kind = types.Date
	} else if !uses("YymcMbdej") {
		kind = types.Time
	}
	return newCall(name, types.Of(kind), args...), nil
}

// momentReader reads text by a format.
type momentReader struct {
	rest                                           string
	year, month, day, hour, minute, second, micros int
	failed                                         bool
}

func parseMoment(c *call) int64 {
	r := momentReader{rest: strings.TrimSpace(string(c.textArg(0))), year: 1970, month: 1, day: 1}
	r.read(string(c.textArg(1)))
	if r.failed || r.rest != "" || !types.ValidDate(r.year, r.month, r.day) {
		return c.fail(sqlerr.BadValue, "%s is not a date of the form %s", types.Quote(c.textArg(0)), types.Quote(c.textArg(1)))
	}
	clock := int64(r.hour)*types.Hour + int64(r.minute)*types.Minute + int64(r.second)*types.Second + int64(r.micros)
	return castTemporal(types.DateOf(r.year, r.month, r.day)*types.Day+clock, types.Of(types.Datetime), c.expr.Type)
}

func (r *momentReader) read(format string) {
	for i := 0; i < len(format) && !r.failed; i++ {
		switch {
		case format[i] == '%' && i+1 < len(format):
			i++
			r.field(format[i])
		case format[i] == ' ':
			r.rest = strings.TrimLeft(r.rest, " ")
		default:
			r.word(format[i : i+1])
		}
	}
}

func (r *momentReader) field(specifier byte) {
	const pivot = 70 // two-digit years from here on are in the 1900s
	switch specifier {
	case 'Y':
		r.year = r.number(4, types.MaxYear)
	case 'y':
		r.year = 1900 + pivot + (r.number(2, 99)+100-pivot)%100
	case 'm', 'c':
		r.month = r.number(2, monthsInYear)
	case 'M', 'b':
		r.month = 1 + r.name(specifier, monthsInYear, func(i int) time.Time { return time.Date(1, time.Month(i+1), 1, 0, 0, 0, 0, time.UTC) })
	case 'W', 'a':
		r.name(specifier, daysInWeek, func(i int) time.Time { return time.Time{}.AddDate(0, 0, i) })
	case 'd', 'e':
		r.day = r.number(2, 31)
	case 'H', 'k':
		r.hour = r.number(2, 23)
	case 'h', 'I', 'l':
		r.hour = r.number(2, 12) % 12
	case 'p':
		r.hour = r.hour%12 + 12*r.word("AM", "PM")
	case 'i':
		r.minute = r.number(2, 59)
	case 's', 'S':
		r.second = r.number(2, 59)
	case 'f':
		before := len(r.rest)
		r.micros = r.number(6, types.Second)
		r.micros *= int(math.Pow10(6 - before + len(r.rest)))
	case 'T':
		r.read("%H:%i:%s")
	case 'r':
		r.read("%h:%i:%s %p")
	default:
		r.word(string(rune(specifier)))
	}
}

func (r *momentReader) number(digits, limit int) int {
	n := min(digits, len(r.rest)-len(strings.TrimLeft(r.rest, "0123456789")))
	value, err := strconv.Atoi(r.rest[:n])
	r.rest, r.failed = r.rest[n:], r.failed || err != nil || value > limit
	return value
}

// word consumes one of the words, in any case, and returns which.
func (r *momentReader) word(words ...string) int {
	for i, w := range words {
		if len(r.rest) >= len(w) && (r.rest[:len(w)] == w || w[0] < utf8.RuneSelf && strings.EqualFold(r.rest[:len(w)], w)) {
			r.rest = r.rest[len(w):]
			return i
		}
	}
	r.failed = true
	return 0
}

func (r *momentReader) name(specifier byte, count int, example func(int) time.Time) int {
	names := make([]string, count)
	for i := range names {
		names[i] = example(i).Format(layoutOf(specifier))
	}
	return r.word(names...)
}
