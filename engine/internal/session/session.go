// Package session runs statements.
package session

import (
	"context"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
)

type (
	// Host is what sessions share.
	Host struct{}
	// Session is one connection.
	Session struct{}
	// Result is a running statement.
	Result interface {
		Columns() []plan.Column
		Next() (*vector.Batch, error)
		Close() error
		Affected() int64
		Warnings() []string
	}
)

// Open opens a folder.
func Open(string, int, int64, string) (*Host, error) {
	return nil, sqlerr.New(sqlerr.NotSupported, "the engine is not connected")
}

// Connect starts a session.
func (*Host) Connect() *Session { return nil }

// Close closes the host.
func (*Host) Close() error { return nil }

// Execute runs a statement.
func (*Session) Execute(context.Context, string, []*expr.Expr) (Result, error) { return nil, nil }

// Close ends the session.
func (*Session) Close() error { return nil }
