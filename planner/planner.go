// Package planner turns SQL text into bound statements, and queries into logical
// plans. It is not a supported API.
//
// Parse needs only the text; package sqltext does its work. Plan resolves names
// against a dictionary and maps syntax to plan nodes and to the constructors of
// package expr, which own all typing. It optimizes nothing. A SELECT becomes
//
//	FROM → WHERE → SKYLINE → GROUP BY → HAVING → windows → QUALIFY
//	     → select list → DISTINCT → ORDER BY → LIMIT
//
// and a subquery becomes a Single or Mark join just below the stage that uses its
// value, marked Dependent if it is correlated.
//
// A clause that is parsed but not carried out is an error, unless it cannot change
// a result. To add a statement, write a file with its type and its binder method,
// and add a case to bindStatement.
package planner

import (
	"strings"

	"github.com/warehouse/warehouse/planner/sqltext"
)

// Parsed is a parsed statement. It is immutable, and may be planned many times.
type Parsed = sqltext.Statement

// Mode holds the parts of sql_mode that change how text is read.
type Mode = sqltext.Mode

// ModeOf reads a value of sql_mode.
func ModeOf(sqlMode string) Mode {
	var mode Mode
	for flag := range strings.SplitSeq(strings.ToUpper(sqlMode), ",") {
		switch strings.TrimSpace(flag) {
		case "ANSI", "ANSI_QUOTES":
			mode.ANSIQuotes = true
		case "NO_BACKSLASH_ESCAPES":
			mode.NoBackslashEscapes = true
		}
	}
	return mode
}

// Parse parses one statement.
func Parse(sql string, mode Mode) (*Parsed, error) { return sqltext.Parse(sql, mode) }
