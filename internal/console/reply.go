package console

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// Limits on a request and its reply.
const (
	maxScript = 1 << 20 // bytes
	maxForm   = 4 << 10 // of any other request
	sendTime  = time.Minute
)

// A problem is an error as the page shows it.
type problem struct {
	Code    sqlerr.Code `json:"code"`
	Message string      `json:"message"`
	Hint    string      `json:"hint,omitempty"`
	Line    int         `json:"line,omitempty"`
	Column  int         `json:"column,omitempty"`
}

func problemOf(err error) *problem {
	e := sqlerr.From(err)
	return &problem{e.Code, e.Message, e.Hint, e.Position.Line, e.Position.Column}
}

// nothing is the reply that only says that all went well.
type nothing struct{}

// answer sends what a function returns as JSON.
func answer[T any](handle func(*http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			// The server lifts the deadline once the body is read.
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(sendTime))
		}
		if reply, err := handle(r); err != nil {
			fail(w, err)
		} else {
			send(w, http.StatusOK, reply)
		}
	}
}

func fail(w http.ResponseWriter, err error) {
	p, status := problemOf(err), http.StatusServiceUnavailable
	switch p.Code {
	case sqlerr.AccessDenied, sqlerr.AccountLocked:
		status = http.StatusUnauthorized
	case sqlerr.ForbiddenByOption, sqlerr.PrivilegeNeeded, sqlerr.CannotKill:
		status = http.StatusForbidden
	case sqlerr.BadArgument, sqlerr.EmptyQuery, sqlerr.NotSupported, sqlerr.Syntax:
		status = http.StatusBadRequest
	case sqlerr.UnknownTable, sqlerr.NoSuchConnection:
		status = http.StatusNotFound
	case sqlerr.OutOfSync:
		status = http.StatusConflict
	case sqlerr.TooLarge:
		status = http.StatusRequestEntityTooLarge
	case sqlerr.TooManyConnections, sqlerr.UserConnections:
		status = http.StatusTooManyRequests
	}
	send(w, status, p)
}

func send[T any](w http.ResponseWriter, status int, reply T) {
	w.Header().Set("Content-Type", "application/json")
	control := http.NewResponseController(w)
	// These fail only if the client has gone.
	_ = control.SetWriteDeadline(time.Now().Add(sendTime))
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(reply)
	_ = control.Flush()
	_ = control.SetWriteDeadline(time.Time{})
}

// read decodes the body of a request.
func read[T any](r *http.Request, most int64) (request T, err error) {
	body, err := io.ReadAll(http.MaxBytesReader(nil, r.Body, most))
	switch {
	case errors.As(err, new(*http.MaxBytesError)):
		return request, sqlerr.New(sqlerr.TooLarge, "the request is larger than %s", bytesize.Format(most))
	case err != nil || json.Unmarshal(body, &request) != nil: // Its message could quote a password.
		return request, sqlerr.New(sqlerr.BadArgument, "the request is not the JSON object that %s takes", r.URL.Path)
	}
	return request, nil
}
