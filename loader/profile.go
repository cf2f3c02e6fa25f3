package loader

import (
	"bytes"
	"cmp"

	"github.com/warehouse/warehouse/internal/types"
)

// readings is a set of ways to read a value.
type readings uint8

const (
	withPoint readings = 1 << iota
	withComma
	dayFirst
	monthFirst
	asBool
	asTime
	asJSON

	asNumber = withPoint | withComma
	asMoment = dayFirst | monthFirst
)

// A profile is what a column's values have in common.
type profile struct {
	values   int64
	possible readings // for all of them

	// By decimal mark: a point, then a comma.
	whole, fraction [2]int
	hasExponent     bool
	hasClock        bool
	// A writer that leaves some values without quotes means an empty string by "".
	hasUnquoted, hasEmptyString bool

	// Evidence counts values that can be read in only one of two ways.
	evidence evidence
	buf      []byte
}

type evidence struct {
	point, comma, dayFirst, monthFirst int64
	// These are a value that the two ways read differently.
	number, date string
}

func (e *evidence) merge(f evidence) {
	e.point, e.comma, e.dayFirst, e.monthFirst = e.point+f.point, e.comma+f.comma, e.dayFirst+f.dayFirst, e.monthFirst+f.monthFirst
	e.number, e.date = cmp.Or(e.number, f.number), cmp.Or(e.date, f.date)
}

func (p *profile) isTyped() bool { return p.values > 0 && p.possible != 0 }

// isSettled reports whether no further value can change that the column is text.
func (p *profile) isSettled() bool { return p.values > 0 && p.possible == 0 }

func (p *profile) admit(r readings) {
	if p.values++; p.values == 1 {
		p.possible = r
	}
	p.possible &= r
}

func (p *profile) add(text []byte, quoted bool, null string) {
	const plainDigits = 18
	p.hasUnquoted, p.hasEmptyString = p.hasUnquoted || !quoted && len(text) > 0, p.hasEmptyString || quoted && len(text) == 0
	if n := leadingDigits(text); n == len(text) && n > 0 && n <= plainDigits && (n == 1 || text[0] != '0') && null == "" {
		p.admit(asNumber)
		p.whole = [2]int{max(p.whole[0], n), max(p.whole[1], n)}
		return
	}
	if text = bytes.TrimSpace(text); len(text) == 0 || !quoted && isMissing(text, null) {
		return
	}
	if _, ok := types.ParseDate(text); ok && len(text) == len("YYYY-MM-DD") && text[4] == '-' {
		p.admit(asMoment)
		return
	}
	r := p.readNumber(text)
	if r == 0 {
		r = p.readOther(text)
	}
	p.admit(r)
}

func (p *profile) readNumber(text []byte) (r readings) {
	for i, mark := range [...]byte{'.', ','} {
		n, ok := readNumeral(p.buf[:0], text, mark)
		// Leading zeros mark a code, as a plus does a telephone number, and both would be lost.
		const phoneDigits = 7
		if p.buf = n.plain; ok && !n.leadingZero && (text[0] != '+' || n.whole < phoneDigits) {
			r |= withPoint << i
			p.whole[i], p.fraction[i], p.hasExponent = max(p.whole[i], n.whole), max(p.fraction[i], n.fraction), p.hasExponent || n.hasExponent
		}
	}
	switch {
	case r == withPoint:
		p.evidence.point++
	case r == withComma:
		p.evidence.comma++
	case r == asNumber && p.evidence.number == "" && bytes.ContainsAny(text, ",."):
		p.evidence.number = string(text)
	}
	return r
}

func (p *profile) readOther(text []byte) (r readings) {
	const longestMoment = 48
	if _, ok := types.ParseBool(text); ok && len(text) > 1 {
		return asBool
	}
	if len(text) > longestMoment || !bytes.ContainsAny(text, "0123456789") {
		return 0
	}
	a, hasClock, dayFits := readMoment(text, true)
	b, alsoClock, monthFits := readMoment(text, false)
	switch p.hasClock = p.hasClock || hasClock || alsoClock; {
	case dayFits && monthFits:
		if a != b && p.evidence.date == "" {
			p.evidence.date = string(text)
		}
		return asMoment
	case dayFits:
		p.evidence.dayFirst++
		return dayFirst
	case monthFits:
		p.evidence.monthFirst++
		return monthFirst
	}
	if _, ok := types.ParseTime([]byte(plainClock(string(text)))); ok && bytes.IndexByte(text, ':') > 0 {
		return asTime
	}
	return 0
}

// addTyped takes a value of JSON. Of its strings, only dates and times are taken for anything else.
func (p *profile) addTyped(text []byte, isString bool) {
	switch {
	case isString:
		p.admit(p.readOther(text) &^ asBool)
	case len(text) > 0 && (text[0] == '{' || text[0] == '['):
		p.admit(asJSON)
	default:
		p.add(text, false, "")
	}
}

func (p *profile) merge(q *profile) {
	p.hasUnquoted, p.hasEmptyString = p.hasUnquoted || q.hasUnquoted, p.hasEmptyString || q.hasEmptyString
	if q.values == 0 {
		return
	}
	p.admit(q.possible)
	for i := range p.whole {
		p.whole[i], p.fraction[i] = max(p.whole[i], q.whole[i]), max(p.fraction[i], q.fraction[i])
	}
	p.hasExponent, p.hasClock = p.hasExponent || q.hasExponent, p.hasClock || q.hasClock
	p.evidence.merge(q.evidence)
}

// chooseType returns the type that keeps every value exactly, with room for more like them.
func (p *profile) chooseType(s spelling) types.Type {
	const roomyDigits, floatFraction = 18, 10
	mark, order := 0, monthFirst
	if s.decimalMark == ',' {
		mark = 1
	}
	if s.dateOrder == "dmy" {
		order = dayFirst
	}
	whole, fraction := p.whole[mark], p.fraction[mark]
	switch isNumber := p.possible&(withPoint<<mark) != 0; {
	case p.hasUnquoted && p.hasEmptyString:
		return types.Of(types.Text)
	case isNumber && (p.hasExponent || fraction >= floatFraction && whole+fraction > types.MaxPrecision):
		return types.Of(types.Double)
	case isNumber && fraction == 0 && whole <= roomyDigits:
		return types.Of(types.BigInt)
	case isNumber && whole+fraction <= roomyDigits:
		return types.DecimalOf(roomyDigits, fraction)
	case isNumber && whole+fraction <= types.MaxPrecision:
		return types.DecimalOf(types.MaxPrecision, fraction)
	case p.possible&order != 0 && p.hasClock:
		return types.Of(types.Datetime)
	case p.possible&order != 0:
		return types.Of(types.Date)
	}
	return types.Of(cmp.Or(map[readings]types.Kind{asBool: types.Bool, asTime: types.Time, asJSON: types.JSON}[p.possible], types.Text))
}
