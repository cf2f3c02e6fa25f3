package sqltext

import (
	"strconv"
	"strings"
)

// commentVersion is the MySQL version that /*!NNNNN … */ comments are compared with.
const commentVersion = 80040

// A lexer cuts text into tokens and drops comments. It accepts any bytes: what
// is no part of SQL becomes an operator that the parser refuses.
type lexer struct {
	text      string
	mode      Mode
	pos       int
	params    int
	versioned bool // inside /*! … */, whose content is code
	started   bool // a token has been read
}

func (l *lexer) at(offset int) byte {
	if l.pos+offset >= len(l.text) {
		return 0
	}
	return l.text[l.pos+offset]
}

func (l *lexer) next() token {
	closed := l.skipBlanks()
	start := l.pos
	var t token
	switch {
	case !closed:
		t.kind, l.pos = unclosed, len(l.text)
	case l.pos < len(l.text):
		t = l.scan()
		l.started = true
	}
	t.pos, t.end = int32(start), int32(l.pos)
	return t
}

// skipBlanks passes spaces and comments. It stops, and reports false, at a
// comment with no end.
func (l *lexer) skipBlanks() bool {
	for l.pos < len(l.text) {
		rest := l.text[l.pos:]
		switch c := rest[0]; {
		case isSpace(c):
			l.pos++
		case c == '#', c == '-' && l.at(1) == '-' && (l.at(2) <= ' ' || !l.started):
			// As in MySQL, 1--2 is a subtraction; no statement begins that way.
			if n := strings.IndexByte(rest, '\n'); n >= 0 {
				l.pos += n
			} else {
				l.pos = len(l.text)
			}
		case c == '*' && l.at(1) == '/' && l.versioned:
			l.pos += 2
			l.versioned = false
		case c == '/' && l.at(1) == '*':
			if !l.skipBlockComment(rest) {
				return false
			}
		case strings.HasPrefix(rest, "\uFEFF") && !l.started:
			l.pos += len("\uFEFF")
		default:
			return true
		}
	}
	return true
}

func (l *lexer) skipBlockComment(rest string) bool {
	length := strings.Index(rest[2:], "*/")
	if length < 0 {
		return false
	}
	if rest[2] == '!' {
		const opener, versionDigits = len("/*!"), 5
		digits := span(rest[opener:], isDigit)
		if digits < versionDigits {
			digits = 0
		}
		version, err := strconv.Atoi(rest[opener : opener+digits])
		if digits == 0 || err == nil && version <= commentVersion {
			l.pos += opener + digits
			l.versioned = true
			return true
		}
	}
	l.pos += length + len("/**/")
	return true
}

func (l *lexer) scan() token {
	switch c := l.at(0); {
	case c == '`', c == '"' && l.mode.ANSIQuotes:
		return l.scanQuotedName()
	case c == '\'', c == '"':
		return l.scanString()
	case l.at(1) == '\'' && (c == 'n' || c == 'N'):
		l.pos++
		return l.scanString()
	case l.at(1) == '\'' && strings.IndexByte("xXbB", c) >= 0:
		start := l.pos
		l.pos++
		if !l.skipQuoted(false) {
			return token{kind: unclosed}
		}
		return token{kind: number, text: l.text[start:l.pos]}
	case isDigit(c), c == '.' && isDigit(l.at(1)):
		return l.scanNumber()
	case isNameByte(c):
		return l.scanWord()
	case c == '@':
		return l.scanVariable()
	case c == '?':
		l.pos++
		l.params++
		return token{kind: param, text: ":" + paramPrefix + strconv.Itoa(l.params)}
	}
	return l.scanOperator()
}

func (l *lexer) take(n int) string {
	l.pos += n
	return l.text[l.pos-n : l.pos]
}

func (l *lexer) scanWord() token {
	text := l.take(span(l.text[l.pos:], isNameByte))
	if span(text, func(c byte) bool { return c < 0x80 }) < len(text) {
		return token{kind: name, text: text} // Vitess reads only ASCII unquoted.
	}
	return token{kind: word, text: text, key: strings.ToUpper(text)}
}

// skipQuoted passes quoted text, in which a doubled quote stands for itself.
func (l *lexer) skipQuoted(escapes bool) bool {
	quote := l.at(0)
	for l.pos++; l.pos < len(l.text); l.pos++ {
		switch c := l.text[l.pos]; {
		case c == '\\' && escapes, c == quote && l.at(1) == quote:
			l.pos++
		case c == quote:
			l.pos++
			return true
		}
	}
	l.pos = len(l.text)
	return false
}

func (l *lexer) scanQuotedName() token {
	start := l.pos
	if !l.skipQuoted(false) {
		return token{kind: unclosed}
	}
	quote := l.text[start : start+1]
	return token{kind: name, text: strings.ReplaceAll(l.text[start+1:l.pos-1], quote+quote, quote)}
}

func (l *lexer) scanString() token {
	start := l.pos
	if !l.skipQuoted(!l.mode.NoBackslashEscapes) {
		return token{kind: unclosed}
	}
	text := l.text[start:l.pos]
	if l.mode.NoBackslashEscapes {
		text = strings.ReplaceAll(text, `\`, `\\`)
	}
	return token{kind: str, text: text}
}

func (l *lexer) scanNumber() token {
	rest := l.text[l.pos:]
	n := span(rest, isDigit)
	integer := n
	if l.at(n) == '.' {
		n++
		n += span(rest[n:], isDigit)
	}
	if c := l.at(n); c == 'e' || c == 'E' {
		exponent := n + 1
		if c := l.at(exponent); c == '+' || c == '-' {
			exponent++
		}
		if isDigit(l.at(exponent)) {
			n = exponent + span(rest[exponent:], isDigit)
		}
	}
	if n > integer || !isNameByte(l.at(n)) {
		return token{kind: number, text: l.take(n)}
	}
	text := l.take(span(rest, isNameByte))
	if strings.HasPrefix(text, "0x") || strings.HasPrefix(text, "0b") {
		return token{kind: number, text: text}
	}
	return token{kind: name, text: text} // A name may begin with digits.
}

func (l *lexer) scanVariable() token {
	start := l.pos
	l.pos += span(l.text[l.pos:min(l.pos+2, len(l.text))], func(c byte) bool { return c == '@' })
	prefix := l.text[start:l.pos]
	if c := l.at(0); c == '\'' || c == '"' || c == '`' {
		t := l.scanQuotedName()
		if t.kind == unclosed {
			return t
		}
		return token{kind: variable, text: prefix + QuoteName(t.text)}
	}
	n := span(l.text[l.pos:], func(c byte) bool { return isNameByte(c) || c == '.' })
	if n == 0 {
		return token{kind: operator, text: prefix, key: prefix}
	}
	return token{kind: variable, text: prefix + l.take(n)}
}

func (l *lexer) scanOperator() token {
	rest, n := l.text[l.pos:], 1
	switch rest[:min(2, len(rest))] {
	case "<=", ">=", "<>", "!=", "<<", ">>", "||", "&&", "::", ":=", "->", "=>":
		n = 2
	}
	if strings.HasPrefix(rest, "<=>") || strings.HasPrefix(rest, "->>") {
		n = 3
	}
	text := l.take(n)
	return token{kind: operator, text: text, key: text}
}

// span counts the bytes at the start of s that pass test.
func span(s string, test func(byte) bool) int {
	n := 0
	for n < len(s) && test(s[n]) {
		n++
	}
	return n
}

func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }
func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isNameByte(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || isDigit(c) || c == '_' || c == '$' || c >= 0x80
}
