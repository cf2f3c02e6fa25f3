package console

import (
	"log/slog"
	"time"

	"github.com/warehouse/warehouse/engine/session"
)

// LogSlowStatements logs each statement that takes a given time or longer. It needs no Server.
func LogSlowStatements(host *session.Host, log *slog.Logger, from time.Duration) {
	host.Observe(func(f *session.Finished) {
		if f.Elapsed >= from {
			log.Warn("slow statement", "statement", f.ID, "connection", f.Session, "user", f.User.User, "outcome", f.Outcome(),
				"error", int(f.Code), "elapsed_ms", float64(f.Elapsed.Microseconds())/1000, "rows", f.Rows,
				"memory_bytes", f.Memory, "bytes_moved", f.Moved, "query", f.Text())
		}
	})
}
