package session

import (
	"testing"

	"go.uber.org/goleak"
)

// The parser's logger starts a goroutine as it is initialized, and Pebble leaves one when it fails to open.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent(), goleak.IgnoreTopFunction("github.com/cockroachdb/pebble/v2.(*ConcurrencyLimitScheduler).periodicGranter"))
}
