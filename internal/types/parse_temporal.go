package types

// ParseDate reads YYYY-MM-DD. The month and day may have one digit, the
// separator may be / or . or, with all eight digits, absent. A time of day may
// follow only if it is midnight, so that nothing is dropped.
func ParseDate(text []byte) (int64, bool) {
	if len(text) == len("YYYY-MM-DD") && text[4] == '-' && text[7] == '-' {
		century, year, month, day := pair(text[0], text[1]), pair(text[2], text[3]), pair(text[5], text[6]), pair(text[8], text[9])
		if year += 100 * century; !ValidDate(year, month, day) {
			return 0, false
		}
		return DateOf(year, month, day), true
	}
	t, ok := ParseDatetime(text)
	date, clock := SplitDatetime(t)
	return date, ok && clock == 0
}

// pair returns the value of two digits, or a number too large for any field.
func pair(tens, ones byte) int {
	if tens -= '0'; tens > 9 || ones-'0' > 9 {
		return MaxYear + 1
	}
	return int(tens)*10 + int(ones-'0')
}

// ParseDatetime reads a date, then optionally a space or T and HH:MM[:SS[.F]],
// then optionally Z or an offset from UTC, which is subtracted. It also reads
// YYYYMMDDHHMMSS. A fraction is rounded to microseconds.
func ParseDatetime(text []byte) (int64, bool) {
	r := fieldReader{rest: text}
	digits, _ := cutDigits(text)
	compact := len(digits) >= len("YYYYMMDD")
	t := r.date(compact) * Day
	if len(r.rest) > 0 {
		var clock int64
		if separated := r.skip(' ') || r.skip('T'); compact && !separated {
			clock = r.compactClock()
		} else {
			r.require(separated)
			clock = r.clock(2, 23)
		}
		t += clock - r.zone()
	}
	return t, r.done() && t >= MinDatetime && t <= MaxDatetime
}

// ParseTime reads [-]H:MM[:SS[.F]] with up to 838 hours, or HHMMSS[.F].
func ParseTime(text []byte) (int64, bool) {
	text, negative := cutSign(text)
	r := fieldReader{rest: text}
	var t int64
	if digits, _ := cutDigits(text); len(digits) == len("HHMMSS") {
		t = r.compactClock()
	} else {
		t = r.clock(3, MaxTime/Hour)
	}
	ok := r.done() && t <= MaxTime
	if negative {
		t = -t
	}
	return t, ok
}

// fieldReader reads the parts of a date or time, and remembers any failure.
type fieldReader struct {
	rest   []byte
	failed bool
}

func (r *fieldReader) done() bool { return !r.failed && len(r.rest) == 0 }

func (r *fieldReader) require(ok bool) { r.failed = r.failed || !ok }

func (r *fieldReader) skip(c byte) bool {
	if len(r.rest) == 0 || r.rest[0] != c {
		return false
	}
	r.rest = r.rest[1:]
	return true
}

// field reads from fewest to most digits, whose value is at most limit.
func (r *fieldReader) field(fewest, most int, limit int64) int64 {
	var value int64
	n := 0
	for ; n < most && n < len(r.rest) && r.rest[n]-'0' <= 9; n++ {
		value = value*10 + int64(r.rest[n]-'0')
	}
	r.rest = r.rest[n:]
	r.require(n >= fewest && value <= limit)
	return value
}

func (r *fieldReader) date(compact bool) int64 {
	year := int(r.field(4, 4, MaxYear))
	r.require(compact || r.skip('-') || r.skip('/') || r.skip('.'))
	month := int(r.field(1, 2, 12))
	r.require(compact || r.skip('-') || r.skip('/') || r.skip('.'))
	day := int(r.field(1, 2, 31))
	if r.require(ValidDate(year, month, day)); r.failed {
		return 0
	}
	return DateOf(year, month, day)
}

func (r *fieldReader) clock(hourDigits int, maxHour int64) int64 {
	t := r.field(1, hourDigits, maxHour) * Hour
	r.require(r.skip(':'))
	t += r.field(1, 2, 59) * Minute
	if r.skip(':') {
		t += r.field(1, 2, 59) * Second
		t += r.fraction()
	}
	return t
}

func (r *fieldReader) compactClock() int64 {
	return r.field(2, 2, 23)*Hour + r.field(2, 2, 59)*Minute + r.field(2, 2, 59)*Second + r.fraction()
}

func (r *fieldReader) fraction() int64 {
	if !r.skip('.') {
		return 0
	}
	var digits []byte
	digits, r.rest = cutDigits(r.rest)
	var tenths int64 // of a microsecond
	for i, unit := 0, int64(Second); i < len(digits) && unit > 0; i, unit = i+1, unit/10 {
		tenths += int64(digits[i]-'0') * unit
	}
	return (tenths + 5) / 10
}

func (r *fieldReader) zone() int64 {
	if len(r.rest) == 0 || r.skip('Z') {
		return 0
	}
	west := r.skip('-')
	r.require(west || r.skip('+'))
	offset := r.field(2, 2, 14) * Hour
	if r.skip(':') || len(r.rest) > 0 {
		offset += r.field(2, 2, 59) * Minute
	}
	if west {
		return -offset
	}
	return offset
}
