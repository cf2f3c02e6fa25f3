// Package sqllogictest runs scripts in the format of SQLite's sqllogictest.
//
// A script is records separated by blank lines; a line that starts with # before
// a record is a comment.
//
//	statement ok                  the SQL on the following lines must succeed,
//	statement count N             and affect N rows,
//	statement error [regexp]      or fail with a matching message
//	query error [regexp]          the same, for an error that may come with any row
//	query TYPES [SORT] [label]    the SQL, a line "----", then the result
//	hash-threshold N              report results of more than N values by their hash
//	halt                          ignore the rest of the script
//
// Lines "skipif ENGINE" and "onlyif ENGINE" may precede a record. The engine is
// "mysql".
//
// TYPES has a letter for each column: T shows the value as the database does, I
// truncates it to an integer and R gives it three decimals. NULL is "NULL" and
// an empty string is "(empty)". SORT is nosort, rowsort or valuesort, and
// compares as text. Queries with the same label must give the same result.
//
// A result is one value a line, or "N values hashing to MD5", or one row a line
// with its values separated by a space, a tab or " | ":
//
//	query TI rowsort
//	SELECT town, count(*) FROM depot GROUP BY town
//	----
//	ash | 1
//	birch | 2
package sqllogictest

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	engineName      = "mysql"
	resultSeparator = "----"
)

// Script is a parsed script. Running it does not change it.
type Script struct {
	name    string
	records []record
}

type sortMode string

const (
	noSort    sortMode = "nosort"
	rowSort   sortMode = "rowsort"
	valueSort sortMode = "valuesort"
)

// record is a statement or a query.
type record struct {
	line    int
	sql     string
	isQuery bool
	skipped bool

	wantError *regexp.Regexp // nil if it must succeed
	wantCount *int64

	types         string
	sort          sortMode
	label         string
	want          []string
	hashThreshold int
}

// Parse reads a script. The name appears in errors and failures.
func Parse(name, text string) (*Script, error) {
	p := parser{lines: strings.Split(strings.ReplaceAll(text, "\r\n", "\n"), "\n")}
	for p.next < len(p.lines) && !p.halted {
		if err := p.directive(); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, p.line, err)
		}
	}
	return &Script{name: name, records: p.records}, nil
}

type parser struct {
	lines   []string
	next    int // index of the first unread line
	line    int // number of the latest directive's line
	records []record

	skipNext      bool
	hashThreshold int
	halted        bool
}

func (p *parser) directive() error {
	text := strings.TrimSpace(p.lines[p.next])
	p.next++
	p.line = p.next
	if text == "" || text[0] == '#' {
		return nil
	}
	keyword, rest := cutWord(text)
	if keyword == "skipif" || keyword == "onlyif" {
		engine, _ := cutWord(rest)
		p.skipNext = p.skipNext || (engine == engineName) == (keyword == "skipif")
		return nil
	}
	skipped := p.skipNext
	p.skipNext = false
	var err error
	switch keyword {
	case "halt":
		p.halted = !skipped
	case "hash-threshold":
		if !skipped {
			p.hashThreshold, err = strconv.Atoi(rest)
		}
	case "statement", "query":
		r := record{line: p.line, isQuery: keyword == "query", skipped: skipped, hashThreshold: p.hashThreshold}
		err = errors.Join(r.parseHeader(rest), r.parseBody(p.paragraph()))
		p.records = append(p.records, r)
	default:
		err = fmt.Errorf("unknown directive %q", keyword)
	}
	return err
}

// paragraph reads up to the next blank line.
func (p *parser) paragraph() []string {
	first := p.next
	for p.next < len(p.lines) && strings.TrimSpace(p.lines[p.next]) != "" {
		p.next++
	}
	return p.lines[first:p.next]
}

func cutWord(text string) (word, rest string) {
	end := strings.IndexAny(text, " \t")
	if end < 0 {
		return text, ""
	}
	return text[:end], strings.TrimSpace(text[end:])
}

func (r *record) parseHeader(text string) error {
	var err error
	switch word, rest := cutWord(text); {
	case word == "error":
		r.wantError, err = regexp.Compile(rest)
	case r.isQuery:
		err = r.parseQueryHeader(word, rest)
	case word == "count":
		r.wantCount = new(int64)
		*r.wantCount, err = strconv.ParseInt(rest, 10, 64)
	case word != "ok":
		err = fmt.Errorf("statement is followed by %q, not ok, count or error", word)
	}
	return err
}

func (r *record) parseQueryHeader(types, rest string) error {
	if types == "" || strings.Trim(types, "ITR") != "" {
		return fmt.Errorf("column types %q are not letters I, T and R", types)
	}
	mode, label := cutWord(rest)
	r.types, r.sort, r.label = types, sortMode(mode), label
	if !slices.Contains([]sortMode{"", noSort, rowSort, valueSort}, r.sort) {
		return fmt.Errorf("unknown sort mode %q", mode)
	}
	return nil
}

func (r *record) parseBody(lines []string) error {
	if i := slices.Index(lines, resultSeparator); i >= 0 {
		if r.types == "" {
			return errors.New("only a query that succeeds has a result")
		}
		lines, r.want = lines[:i], lines[i+1:]
	}
	if len(lines) == 0 {
		return errors.New("the record has no SQL")
	}
	r.sql = strings.Join(lines, "\n")
	return nil
}
