package session

import (
	"encoding/hex"
	"strings"
)

// This file lets a client of the server call Expect, by a comment in front of its next statement.
// Unlike a multi-statement request, that runs nothing unasked, and lets it fetch warnings as it goes.

const announcementStart, announcementEnd = "/*expect:", "*/"

// Announcement returns the comment that announces statements, or as many as are of a moderate size.
func Announcement(statements []string) string {
	const mostBytes = 1 << 20
	text := []byte(announcementStart)
	for _, sql := range statements {
		if len(text)+hex.EncodedLen(len(sql)) > mostBytes {
			break
		}
		text = append(hex.AppendEncode(text, []byte(sql)), ' ')
	}
	return string(text) + announcementEnd
}

// heed expects what a statement's comment announces, if it has one, and returns the statement without it.
func (s *Session) heed(sql string) string {
	list, begins := strings.CutPrefix(sql, announcementStart)
	if !begins {
		return sql
	}
	list, rest, ends := strings.Cut(list, announcementEnd)
	if !ends {
		return sql
	}
	statements := strings.Fields(list)
	for i := range statements {
		text, err := hex.DecodeString(statements[i])
		if err != nil {
			return sql // It is a comment like any other.
		}
		statements[i] = string(text)
	}
	s.Expect(statements)
	return rest
}
