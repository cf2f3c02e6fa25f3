package tpch

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

const notice = "Derived from TPC-H. This is not an audited result, and is not comparable with published TPC-H results."

// Check says how an answer compares with the expected one.
type Check string

// The outcomes. An answer is not checked if none is known for its data and parameters.
const (
	Right      Check = "ok"
	Wrong      Check = "wrong"
	NotChecked Check = "not checked"
)

// QueryResult is one query's time and answer.
type QueryResult struct {
	Query      int     `json:"query"`
	Seconds    float64 `json:"seconds"`
	Rows       int     `json:"rows"`
	Check      Check   `json:"check"`
	Difference string  `json:"difference,omitempty"` // of a wrong answer
	Plan       string  `json:"plan,omitempty"`       // if RunOptions.Plans asked for it
}

// Report is the outcome of Run.
type Report struct {
	Notice      string  `json:"notice"`
	ScaleFactor float64 `json:"scale_factor"`
	Seed        uint64  `json:"seed"`
	Runs        int     `json:"runs"`

	Queries        []QueryResult `json:"queries"`
	TotalSeconds   float64       `json:"total_seconds"`
	GeomeanSeconds float64       `json:"geomean_seconds"`
	RefreshSeconds []float64     `json:"refresh_seconds,omitempty"` // RF1 and RF2

	Streams       int           `json:"streams,omitempty"`
	StreamSeconds float64       `json:"stream_seconds,omitempty"`
	StreamQueries []QueryResult `json:"stream_queries,omitempty"`

	// These are queries an hour times the scale factor, by the specification's formulas.
	Power      float64 `json:"power"`
	Throughput float64 `json:"throughput,omitempty"`
	Composite  float64 `json:"composite,omitempty"`
}

func geomean(values []float64) float64 {
	sum := 0.0
	for _, v := range values {
		sum += math.Log(v)
	}
	return math.Exp(sum / float64(len(values)))
}

func (r *Report) summarize() {
	var times []float64
	for _, q := range r.Queries {
		times, r.TotalSeconds = append(times, q.Seconds), r.TotalSeconds+q.Seconds
	}
	scaledHour := time.Hour.Seconds() * r.ScaleFactor
	r.GeomeanSeconds, r.Power = geomean(times), scaledHour/geomean(append(times, r.RefreshSeconds...))
	if r.StreamSeconds > 0 {
		r.Throughput = scaledHour * float64(len(r.StreamQueries)) / r.StreamSeconds
		r.Composite = math.Sqrt(r.Power * r.Throughput)
	}
}

// Err returns an error that names the wrong answers, if there are any.
func (r *Report) Err() error {
	var errs []error
	for _, q := range slices.Concat(r.Queries, r.StreamQueries) {
		if q.Check == Wrong {
			errs = append(errs, fmt.Errorf("the answer to Q%d is wrong: %s", q.Query, q.Difference))
		}
	}
	return errors.Join(errs...)
}

func (r *Report) title() string {
	parameters := "validation parameters"
	if r.Seed != 0 {
		parameters = fmt.Sprint("seed ", r.Seed)
	}
	return fmt.Sprintf("Scale factor %g, %s, median of %d runs", r.ScaleFactor, parameters, r.Runs)
}

// String returns the report as a table.
func (r *Report) String() string {
	lines := []string{
		r.title(), "",
		fmt.Sprintf("%-8s %10s %8s  %s", "query", "ms", "rows", "answer"),
	}
	add := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	for _, q := range r.Queries {
		add("Q%-7d %10.1f %8d  %s", q.Query, 1000*q.Seconds, q.Rows, q.Check)
	}
	add("%-8s %10.1f\n%-8s %10.1f", "total", 1000*r.TotalSeconds, "geomean", 1000*r.GeomeanSeconds)
	for i, seconds := range r.RefreshSeconds {
		add("RF%-6d %10.1f", i+1, 1000*seconds)
	}
	if r.Streams > 0 {
		checks := map[Check]int{}
		for _, q := range r.StreamQueries {
			checks[q.Check]++
		}
		add("\n%d streams ran %d queries in %.2f s: %d ok, %d wrong, %d not checked", r.Streams, len(r.StreamQueries), r.StreamSeconds,
			checks[Right], checks[Wrong], checks[NotChecked])
		add("power %.0f, throughput %.0f, composite %.0f", r.Power, r.Throughput, r.Composite)
	}
	return strings.Join(append(lines, "", r.Notice, ""), "\n")
}
