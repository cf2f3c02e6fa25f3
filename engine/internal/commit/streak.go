package commit

import "time"

// A streak is a run of writes to the registry with no gap. Nodes compete for the clock, and the last
// winner needs no read before its next write, so a busy one would keep the others out for good.
type streak struct {
	writes int
	ended  time.Time
	took   time.Duration // by the last write
}

const (
	longestStreak = 8
	// gapWrites is the gap that lets a loser fail, read and try again, as a multiple of a write's time.
	gapWrites  = 2
	longestGap = 100 * time.Millisecond
)

// wait returns how long to leave the registry to others, before the next write.
func (s *streak) wait(now time.Time) time.Duration {
	left := min(gapWrites*s.took, longestGap) - now.Sub(s.ended)
	if left > 0 && s.writes < longestStreak {
		return 0
	}
	s.writes = 0
	return max(left, 0)
}

// note records a write. One that lost ends the streak.
func (s *streak) note(began, ended time.Time, won bool) {
	if s.writes, s.ended, s.took = s.writes+1, ended, ended.Sub(began); !won {
		s.writes = 0
	}
}
