package session

import (
	"testing"

	"go.uber.org/goleak"
)

// The parser's logger starts a goroutine as it is initialized.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }
