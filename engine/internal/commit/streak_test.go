package commit

import (
	"slices"
	"testing"
	"time"
)

func TestOnlyAnUnbrokenStreakLeavesGaps(t *testing.T) {
	const write = 3 * time.Millisecond
	for _, c := range []struct {
		name      string
		idle      time.Duration
		loseEvery int
		want      []int // the writes before which it waits
	}{
		{"busy", 0, 100, []int{8, 16}},
		{"idle in between", gapWrites * write, 100, nil},
		{"losing at times", 0, 5, nil},
	} {
		var s streak
		var got []int
		now := time.Unix(0, 0)
		for i := range 20 {
			wait := s.wait(now)
			if wait > 0 {
				got = append(got, i)
			}
			s.note(now.Add(wait), now.Add(wait+write), (i+1)%c.loseEvery != 0)
			now = now.Add(wait + write + c.idle)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: it waits before writes %v, want %v", c.name, got, c.want)
		}
	}
}
