package session

import (
	"sync/atomic"
	"time"

	"github.com/warehouse/warehouse/internal/plan"
)

// A trace follows the plans that a statement runs. A change may run several, and the slowest stands for it.
type trace struct {
	latest atomic.Pointer[plan.Plan] // other sessions read it

	slowest  *plan.Plan
	profiles []plan.StepProfile
	took     time.Duration
	moved    int64 // bytes, by all the plans
}

func (t *trace) notePlan(p *plan.Plan) { t.latest.Store(p) }

// noteProfiles takes what the latest plan did.
func (t *trace) noteProfiles(profiles []plan.StepProfile) {
	var took time.Duration
	for _, p := range profiles {
		took, t.moved = max(took, p.Time), t.moved+p.BytesSent
	}
	if took >= t.took {
		t.slowest, t.profiles, t.took = t.latest.Load(), profiles, took
	}
}
