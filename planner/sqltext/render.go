package sqltext

import "strings"

// A renderer spells a tree as text for Vitess.
type renderer struct {
	out strings.Builder
	// respell, if set, may replace a token before it is written.
	respell func(token) token
	// written, if set, hears of each token when out ends with it.
	written func(token)
}

func (r *renderer) tokens(tokens []token) {
	for _, t := range tokens {
		if r.respell != nil {
			t = r.respell(t)
		}
		switch t.kind {
		case parens:
			r.nested(t, "(", ")")
		case caseBlock:
			r.nested(t, "CASE", "END")
		case name:
			r.write(t, QuoteName(t.text))
		default:
			r.write(t, t.text)
		}
	}
}

func (r *renderer) nested(t token, opener, closer string) {
	r.write(token{pos: t.pos, end: t.pos + int32(len(opener))}, opener)
	r.tokens(t.group.tokens)
	r.write(token{pos: max(t.pos, t.end-int32(len(closer))), end: t.end}, closer)
}

func (r *renderer) write(t token, text string) {
	r.out.WriteByte(' ')
	r.out.WriteString(text)
	if r.written != nil {
		r.written(t)
	}
}

// portable respells a part of the user's text so that the default mode reads it
// as the given mode does. The dictionary stores views and defaults in this form.
func portable(text string, mode Mode) string {
	var out strings.Builder
	l := lexer{text: text, mode: mode, started: true}
	end := int32(0)
	for t := l.next(); t.kind != endOfText; t = l.next() {
		if gap := text[end:t.pos]; strings.TrimSpace(gap) == "" {
			out.WriteString(gap)
		} else {
			out.WriteByte(' ')
		}
		switch {
		case t.kind == name && text[t.pos] == '"':
			out.WriteString(QuoteName(t.text))
		case t.kind == str && t.pos == end && strings.HasSuffix(out.String(), "'"):
			out.WriteString(" " + t.text) // Two quotes together would be one.
		case t.kind == str:
			out.WriteString(t.text)
		default:
			out.WriteString(text[t.pos:t.end])
		}
		end = t.end
	}
	return out.String()
}

// RenameColumn returns a stored expression with another name for a column.
func RenameColumn(text, old, name string) string {
	var out strings.Builder
	l, end := lexer{text: text, started: true}, int32(0)
	for t := l.next(); t.kind != endOfText; {
		next := l.next()
		// A word before a parenthesis is a function, and one before a string is a type.
		if upperName(t) == strings.ToUpper(old) && next.key != "(" && next.kind != str {
			out.WriteString(text[end:t.pos] + QuoteName(name))
			end = t.end
		}
		t = next
	}
	return out.String() + text[end:]
}
