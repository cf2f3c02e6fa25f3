package tpch

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"slices"
)

//go:embed report.html
var reportTemplate string

// Of the chart, in its own units.
const (
	chartWidth = 1100
	tallestBar = 220
	baseline   = 250
	widestBar  = 64
)

type page struct {
	*Report
	Title   string
	Right   int // answers
	Wrong   []QueryResult
	Entries []entry
}

// An entry is a query with its bar and its plan.
type entry struct {
	QueryResult
	X, Y, Width, Height, Middle float64
	Graph                       graph
}

// WriteHTML writes the report as one page that needs no other file. It shows the plans that RunOptions.Plans kept.
func (r *Report) WriteHTML(w io.Writer) error {
	t, err := template.New("report").Funcs(template.FuncMap{
		"ms": func(seconds float64) string { return fmt.Sprintf("%.1f", 1000*seconds) },
	}).Parse(reportTemplate)
	if err != nil {
		return err
	}
	p, slowest := page{Report: r, Title: r.title()}, 1e-9
	for _, q := range r.Queries {
		slowest = max(slowest, q.Seconds)
	}
	for i, q := range r.Queries {
		band := chartWidth / float64(len(r.Queries))
		e := entry{QueryResult: q, Width: min(0.7*band, widestBar), Height: tallestBar * q.Seconds / slowest, Graph: readGraph(q.Plan)}
		e.Middle = (float64(i) + 0.5) * band
		e.X, e.Y = e.Middle-e.Width/2, baseline-e.Height
		if p.Entries = append(p.Entries, e); q.Check == Right {
			p.Right++
		}
	}
	for _, q := range slices.Concat(r.Queries, r.StreamQueries) {
		if q.Check == Wrong {
			p.Wrong = append(p.Wrong, q)
		}
	}
	return t.Execute(w, p)
}
