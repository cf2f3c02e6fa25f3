package shell

import (
	"fmt"
	"io"
	"sync"
	"time"
)

// A clock shows on a terminal how long a statement has run, from its first second until its first
// output, which passes through it.
type clock struct {
	out  io.Writer
	stop func()
}

func (c clock) Write(p []byte) (int, error) {
	c.stop()
	return c.out.Write(p)
}

func (s *Shell) showClock(began time.Time) clock {
	if !isTerminal(s.notices) {
		return clock{s.out, func() {}}
	}
	const quiet, tick, eraseLine = time.Second, 100 * time.Millisecond, "\r\x1b[K"
	stopped := make(chan struct{})
	var showing sync.WaitGroup
	showing.Go(func() {
		for wait := quiet; ; wait = tick {
			select {
			case <-time.After(wait):
				_, _ = fmt.Fprintf(s.notices, "%srunning for %.1f s; Ctrl-C cancels", eraseLine, time.Since(began).Seconds())
			case <-stopped:
				if wait == tick {
					_, _ = io.WriteString(s.notices, eraseLine)
				}
				return
			}
		}
	})
	return clock{s.out, sync.OnceFunc(func() {
		close(stopped)
		showing.Wait()
	})}
}
