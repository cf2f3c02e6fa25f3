package session

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/warehouse/warehouse/internal/catalog"
)

func TestAdmissionGoesByPriorityAndThenByAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var a admission
		var order []string
		arrive := func(ctx context.Context, name string, priority catalog.Priority) {
			go func() {
				if a.enter(ctx, time.Now(), priority) == nil {
					order = append(order, name)
					a.leave()
				}
			}()
			time.Sleep(time.Second)
		}
		gone, leave := context.WithCancel(t.Context())
		arrive(t.Context(), "patient", catalog.LowPriority)
		time.Sleep(2 * headStart)
		arrive(t.Context(), "low", catalog.LowPriority)
		arrive(t.Context(), "first", catalog.NormalPriority)
		arrive(gone, "gone", catalog.HighPriority)
		arrive(t.Context(), "second", catalog.NormalPriority)
		arrive(t.Context(), "high", catalog.HighPriority)
		leave()
		synctest.Wait()
		a.leave()
		if synctest.Wait(); strings.Join(order, " ") != "patient high first second low" {
			t.Errorf("the order was %v", order)
		}
	})
}
