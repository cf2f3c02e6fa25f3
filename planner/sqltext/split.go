package sqltext

import "strings"

// A Splitter cuts a script into statements as its text arrives, in pieces of any
// size. It reads each token once, so a long statement fed line by line takes
// linear time. The zero value is ready.
type Splitter struct {
	// Mode may change between statements, as SET sql_mode does.
	Mode Mode

	buffer strings.Builder
	start  int   // where the current statement begins in buffer
	resume lexer // after the last token that more text cannot change
}

// Add appends text to the script.
func (s *Splitter) Add(text string) {
	if s.start > 0 {
		rest := s.buffer.String()[s.start:]
		s.buffer.Reset()
		s.buffer.WriteString(rest)
		s.resume.pos -= s.start
		s.start = 0
	}
	s.buffer.WriteString(text)
}

// Next returns the next complete statement without its semicolon, or false if
// more text is needed. It passes over empty statements.
func (s *Splitter) Next() (string, bool) {
	l := s.lexer()
	for {
		t := l.next()
		if t.key == ";" {
			statement, empty := l.text[s.start:t.pos], !s.resume.started
			s.start, s.resume = l.pos, lexer{pos: l.pos}
			if !empty {
				return strings.TrimSpace(statement), true
			}
			l = s.lexer()
			continue
		}
		if l.pos == len(l.text) {
			return "", false
		}
		s.resume = l
	}
}

// Pending reports whether an unfinished statement is held: anything but spaces
// and closed comments. Call it after Next has returned false.
func (s *Splitter) Pending() bool {
	l := s.lexer()
	return l.started || l.next().kind != endOfText
}

// Flush ends the script. It returns the unfinished statement, if there is one,
// and empties the splitter.
func (s *Splitter) Flush() (string, bool) {
	statement, pending := strings.TrimSpace(s.buffer.String()[s.start:]), s.Pending()
	*s = Splitter{Mode: s.Mode}
	if !pending {
		return "", false
	}
	return statement, true
}

func (s *Splitter) lexer() lexer {
	l := s.resume
	l.text, l.mode = s.buffer.String(), s.Mode
	return l
}

// Split cuts a whole script into statements. The last needs no semicolon.
func Split(script string, mode Mode) []string {
	s := Splitter{Mode: mode}
	s.Add(script)
	var statements []string
	for statement, ok := s.Next(); ok; statement, ok = s.Next() {
		statements = append(statements, statement)
	}
	if statement, ok := s.Flush(); ok {
		statements = append(statements, statement)
	}
	return statements
}

// Complete reports whether text ends at the end of a statement: nothing but
// spaces and comments follows its last semicolon.
func Complete(text string, mode Mode) bool {
	s := Splitter{Mode: mode}
	s.Add(text)
	for _, ok := s.Next(); ok; _, ok = s.Next() {
		continue
	}
	return !s.Pending()
}
