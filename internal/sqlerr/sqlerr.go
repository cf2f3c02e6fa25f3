// Package sqlerr defines the errors that users see: a MySQL error number and
// SQLSTATE, a message that names the thing at fault, and optionally a position
// and a hint. Errors are plain data, so they cross the bynet unchanged.
package sqlerr

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
)

// Position is a place in the text of a statement. Both numbers count from 1,
// and Column counts characters. The zero value means "nowhere in particular".
type Position struct {
	Line, Column int
}

// Error is a failure to be shown to a user.
type Error struct {
	Code     Code
	Message  string
	Hint     string
	Position Position
}

// New returns an error with a formatted message.
func New(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// WithHint returns a copy of e that also says what to do about it.
func (e *Error) WithHint(format string, args ...any) *Error {
	hinted := *e
	hinted.Hint = fmt.Sprintf(format, args...)
	return &hinted
}

// At returns a copy of e that points at a place in the statement.
func (e *Error) At(p Position) *Error {
	placed := *e
	placed.Position = p
	return &placed
}

func (e *Error) Error() string {
	return fmt.Sprintf("ERROR %d (%s): %s", e.Code, e.Code.State(), e.Text())
}

const (
	placeFormat = " (line %d, column %d)"
	hintMark    = "\nHint: "
)

// Text returns the message with any position and hint.
func (e *Error) Text() string {
	text := e.Message
	if e.Position != (Position{}) {
		text += fmt.Sprintf(placeFormat, e.Position.Line, e.Position.Column)
	}
	if e.Hint != "" {
		text += hintMark + e.Hint
	}
	return text
}

// FromText is the inverse of Text.
func FromText(code Code, text string) *Error {
	e := &Error{Code: code}
	e.Message, e.Hint, _ = strings.Cut(text, hintMark)
	if at := strings.LastIndex(e.Message, " (line "); at >= 0 {
		var p Position
		if _, err := fmt.Sscanf(e.Message[at:], placeFormat, &p.Line, &p.Column); err == nil && e.Message[at:] == fmt.Sprintf(placeFormat, p.Line, p.Column) {
			e.Message, e.Position = e.Message[:at], p
		}
	}
	return e
}

// Is lets errors.Is match a cancelled or expired statement to its context's error.
func (e *Error) Is(target error) bool {
	return e.Code == Interrupted && target == context.Canceled ||
		e.Code == Timeout && target == context.DeadlineExceeded
}

// From returns err, which must not be nil, as a user would see it.
func From(err error) *Error {
	var e *Error
	switch {
	case errors.As(err, &e):
		return e
	case errors.Is(err, context.Canceled):
		return New(Interrupted, "the statement was cancelled")
	case errors.Is(err, context.DeadlineExceeded):
		return New(Timeout, "the statement ran past its time limit")
	}
	return New(Internal, "%v", err)
}

// Has reports whether err is, or wraps, an Error with the given code.
func Has(err error, code Code) bool {
	var e *Error
	return errors.As(err, &e) && e.Code == code
}

// Recover, when deferred, turns a panic into *err, so that a bug fails its statement and not the process.
func Recover(err *error) {
	if r := recover(); r != nil {
		*err = New(Internal, "internal error: %v", r).
			WithHint("this is a bug; please report it with the following.\n%s", debug.Stack())
	}
}
