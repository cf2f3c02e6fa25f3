package loader

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// spelling is how some files write what can be written in two ways. A zero field is not known.
type spelling struct {
	decimalMark byte
	dateOrder   string
	null        string
	// exactNulls, if it is not nil, lists all that stands for NULL, and no other spelling is guessed at.
	exactNulls []string
}

// exactNulls follows MySQL, where the bare word is NULL only if text can be quoted or cannot be escaped.
func (o *Options) exactNulls() (words []string) {
	if o.Escape != None {
		words = append(words, o.Escape+"N")
	}
	if o.Escape == None || o.Quote != None {
		words = append(words, "NULL")
	}
	return words
}

// isNullText reports whether a field that is not quoted stands for NULL in a column of text.
func (s *spelling) isNullText(text []byte, notNull bool) bool {
	if s.exactNulls != nil {
		return slices.Contains(s.exactNulls, string(text))
	}
	return isNull(text, s.null) && (!notNull || len(text) > 0 && text[0] == '\\')
}

// isNull reports whether a field that is not quoted stands for NULL in a column of any type.
func isNull(text []byte, null string) bool {
	if null != "" {
		return len(text) == 0 || string(text) == null
	}
	return len(text) == 0 || string(text) == `\N` || string(text) == "NULL"
}

// isMissing reports whether trimmed text stands for NULL where it cannot be a string.
func isMissing(text []byte, null string) bool {
	return isNull(text, null) || null == "" && len(text) <= len("#N/A") &&
		slices.ContainsFunc([]string{"null", "na", "n/a", "#n/a", "nan", "none"}, func(word string) bool { return strings.EqualFold(string(text), word) })
}

// A numeral is a number as written under one decimal mark.
type numeral struct {
	plain           []byte // as SQL spells it
	whole, fraction int    // digits
	hasExponent     bool
	leadingZero     bool
}

// groupSeparator returns the length of what separates thousands at the start of text, or 0.
func groupSeparator(text []byte, mark byte) int {
	for _, separator := range [...]string{",", ".", "'", " ", "\u00a0", "\u202f", "\u2019"} {
		if separator[0] != mark && bytes.HasPrefix(text, []byte(separator)) {
			return len(separator)
		}
	}
	return 0
}

func leadingDigits(text []byte) (n int) {
	for n < len(text) && text[n]-'0' <= 9 {
		n++
	}
	return n
}

// readNumeral reads a number whose thousands may be separated. It builds the plain form in buf.
func readNumeral(buf, text []byte, mark byte) (n numeral, ok bool) {
	if rest, typographic := bytes.CutPrefix(text, []byte("\u2212")); typographic {
		buf, text = append(buf, '-'), rest
	} else if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		buf, text = append(buf, text[0]), text[1:]
	}
	take := func() int {
		digits := leadingDigits(text)
		buf, text = append(buf, text[:digits]...), text[digits:]
		return digits
	}
	startsWithZero := len(text) > 0 && text[0] == '0'
	n.whole = take()
	n.leadingZero = startsWithZero && n.whole > 1
	for grouped := n.whole >= 1 && n.whole <= 3 && !startsWithZero; grouped && len(text) > 0 && text[0] != mark; n.whole += take() {
		size := groupSeparator(text, mark)
		if size == 0 || leadingDigits(text[size:]) != 3 {
			break
		}
		text = text[size:]
	}
	if len(text) > 0 && text[0] == mark {
		buf, text = append(buf, '.'), text[1:]
		n.fraction = take()
	}
	if n.plain, n.hasExponent = append(buf, text...), len(text) > 0; n.hasExponent {
		_, ok = types.ParseFloat(n.plain)
		return n, ok && (text[0] == 'e' || text[0] == 'E')
	}
	return n, n.whole+n.fraction > 0
}

// readMoment reads a date with an optional time. A date whose year is not first takes its order
// from the month's name if it has one, and otherwise from dayFirst; dots always put the day first.
func readMoment(text []byte, dayFirst bool) (moment int64, hasClock, ok bool) {
	parts, rest := cutDate(string(text))
	year, month, day := parts[0], parts[1], parts[2]
	switch {
	case len(year) == 4 && monthNamed(year) == 0:
	case monthNamed(parts[0]) > 0:
		month, day, year = parts[0], parts[1], parts[2]
	case monthNamed(month) > 0 || dayFirst || bytes.HasPrefix(text[len(parts[0]):], []byte(".")):
		day, year = parts[0], parts[2]
	default:
		month, day, year = parts[0], parts[1], parts[2]
	}
	y, yearErr := strconv.Atoi(year)
	d, dayErr := strconv.Atoi(strings.TrimRight(day, "stndrh"))
	m, monthErr := strconv.Atoi(month)
	if monthErr != nil {
		m = monthNamed(month)
	}
	const pivot = 70 // two-digit years from here on are in the 1900s
	if len(year) == 2 && (monthErr != nil || bytes.ContainsRune(text, '/')) {
		y, year = 1900+pivot+(y+100-pivot)%100, "full"
	}
	if yearErr != nil || dayErr != nil || len(year) != 4 || !types.ValidDate(y, m, d) {
		return 0, false, false
	}
	if rest == "" {
		return types.DateOf(y, m, d) * types.Day, false, true
	}
	moment, ok = types.ParseDatetime(append(append(types.AppendDate(nil, types.DateOf(y, m, d)), ' '), plainClock(rest)...))
	return moment, true, ok
}

// cutDate returns the first three runs of letters and digits, and what follows them.
func cutDate(text string) (parts [3]string, rest string) {
	for i := range parts {
		end := strings.IndexAny(text, " -/.,")
		if t := strings.IndexByte(text, 'T'); i == 2 && t >= 0 && (t < end || end < 0) {
			end = t
		} else if end < 0 {
			end = len(text)
		}
		if parts[i], text = text[:end], text[min(end+1, len(text)):]; i < 2 || text != "" {
			text = strings.TrimPrefix(text, " ")
		}
	}
	return parts, text
}

func monthNamed(name string) int {
	for m := time.January; m <= time.December && len(name) >= 3 && name[0] > '9'; m++ {
		if full := m.String(); len(name) <= len(full) && strings.EqualFold(name, full[:len(name)]) {
			return int(m)
		}
	}
	return 0
}

// plainClock returns a time of day with 24 hours, and any zone, as SQL spells them.
func plainClock(text string) string {
	text = strings.NewReplacer(" ", "", "\u202f", "", "UTC", "Z").Replace(strings.ToUpper(text))
	clock, afternoon := strings.CutSuffix(text, "PM")
	clock, morning := strings.CutSuffix(clock, "AM")
	hours, rest, _ := strings.Cut(clock, ":")
	if hour, err := strconv.Atoi(hours); (afternoon || morning) && err == nil && hour >= 1 && hour <= 12 {
		if hour %= 12; afternoon {
			hour += 12
		}
		return strconv.Itoa(hour) + ":" + rest
	}
	return text
}

// read returns the value of text that is not in the plain form of its type, which is no string.
func (s spelling) read(t types.Type, text []byte, quoted bool) (types.Value, error) {
	if s.exactNulls != nil {
		if !quoted && (len(text) == 0 || slices.Contains(s.exactNulls, string(text))) {
			return types.NullValue(), nil
		}
		return types.Parse(t, text)
	}
	switch text = bytes.TrimSpace(text); {
	case isMissing(text, s.null):
		return types.NullValue(), nil
	case t.IsNumeric() && t.Kind != types.Bool:
		return s.readNumber(t, text)
	case t.Kind == types.Time:
		if v, err := types.Parse(t, []byte(plainClock(string(text)))); err == nil {
			return v, nil
		}
	case t.IsTemporal():
		return s.readDate(t, text)
	}
	return types.Parse(t, text)
}

func (s spelling) readNumber(t types.Type, text []byte) (types.Value, error) {

	if n, ok := readNumeral(nil, text, s.decimalMark); ok {
		return types.Parse(t, n.plain)
	}
	return types.Value{}, sqlerr.New(sqlerr.BadFieldValue, "%s is not a valid %s", types.Quote(text), t)
}

func ambiguousNumber(text []byte) error {
	return sqlerr.New(sqlerr.BadFieldValue, "%s may have a decimal comma or a separator of thousands, and nothing in the file tells which", types.Quote(text)).
		WithHint("Pass --decimal-mark , or --decimal-mark .")
}

func (s spelling) readDate(t types.Type, text []byte) (types.Value, error) {
	dayFirst, _, dayFits := readMoment(text, true)
	monthFirst, _, monthFits := readMoment(text, false)
	moment, ok := monthFirst, monthFits
	switch {
	case s.dateOrder == "dmy", s.dateOrder == "" && !monthFits:
		moment, ok = dayFirst, dayFits
	case s.dateOrder == "" && dayFits && dayFirst != monthFirst:
		return types.Value{}, ambiguousDate(text)
	}
	if !ok {
		return types.Parse(t, text)
	}
	return types.Parse(t, types.AppendText(nil, types.Of(types.Datetime), types.IntValue(moment)))
}

func ambiguousDate(text []byte) error {
	return sqlerr.New(sqlerr.BadValue, "%s may put the day or the month first, and nothing in the file tells which", types.Quote(text)).
		WithHint("Pass --date-order dmy or --date-order mdy.")
}
