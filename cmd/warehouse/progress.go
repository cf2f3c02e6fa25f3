package main

import (
	"fmt"
	"os"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"github.com/warehouse/warehouse/internal/shell"
)

// progress shows how far some tasks have come: as bars on a terminal, and not at all elsewhere.
type progress struct {
	bars   *mpb.Progress
	byTask map[string]*mpb.Bar
}

func newProgress() *progress {
	if !isTerminal(os.Stderr) {
		return &progress{}
	}
	return &progress{bars: mpb.New(mpb.WithOutput(os.Stderr), mpb.WithWidth(40)), byTask: map[string]*mpb.Bar{}}
}

// report says what fraction of a task is done. Calls must not overlap.
func (p *progress) report(task string, fraction float64) {
	const steps, labelWidth = 1000, 20
	if p.bars == nil {
		return
	}
	if p.byTask[task] == nil {
		p.byTask[task] = p.bars.AddBar(steps,
			mpb.PrependDecorators(decor.Name(shell.Printable(task), decor.WC{W: labelWidth, C: decor.DindentRight})),
			mpb.AppendDecorators(decor.Percentage(decor.WC{W: 5}), decor.Elapsed(decor.ET_STYLE_GO, decor.WC{W: 6})))
	}
	p.byTask[task].SetCurrent(int64(fraction * steps))
}

// finish draws the bars for the last time.
func (p *progress) finish() {
	if p.bars != nil {
		for _, bar := range p.byTask {
			bar.Abort(false)
		}
		p.bars.Wait()
		p.bars = nil
	}
}

// notice tells the user something that is no result.
func notice(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func counted[T int | int64](n T, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

func mebibytes(n int64) string { return fmt.Sprintf("%.2f MiB", float64(n)/(1<<20)) }
