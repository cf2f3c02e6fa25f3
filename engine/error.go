package engine

import (
	"errors"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// Error is a failure reported by the warehouse. A statement that was cancelled
// or ran out of time also matches context.Canceled or context.DeadlineExceeded.
type Error struct {
	Number   int    // MySQL's error number
	SQLState string // five characters
	Message  string // names the thing at fault
	Hint     string // what to do about it; may be empty

	// Line and Column place the fault in the statement's text. They count
	// lines and characters from 1, and are 0 if it has no place.
	Line, Column int

	cause error
}

func (e *Error) Error() string { return e.internal().Error() }

// Is lets errors.Is match the error of a context, or of a reader given to Load.
func (e *Error) Is(target error) bool { return e.internal().Is(target) || errors.Is(e.cause, target) }

func (e *Error) internal() *sqlerr.Error {
	return &sqlerr.Error{
		Code: sqlerr.Code(e.Number), Message: e.Message, Hint: e.Hint,
		Position: sqlerr.Position{Line: e.Line, Column: e.Column},
	}
}

// public returns err as an *Error, or nil for nil.
func public(err error) error {
	if err == nil {
		return nil
	}
	e := sqlerr.From(err)
	return &Error{
		Number: int(e.Code), SQLState: e.Code.State(), Message: e.Message, Hint: e.Hint,
		Line: e.Position.Line, Column: e.Position.Column, cause: err,
	}
}
