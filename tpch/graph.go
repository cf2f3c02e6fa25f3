package tpch

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Of a step's box, and the room that it takes with its gaps, in pixels.
const (
	boxWidth, boxHeight = 230, 70
	laneWidth, rowDepth = 246, 108
)

// A graph is a plan laid out with its last step at the bottom. It is read from the text of
// EXPLAIN ANALYZE, which is all that a server gives its clients.
type graph struct {
	Steps         []*step
	Edges         []string // as SVG paths
	Width, Height int
}

type step struct {
	Number       int
	Heading      string
	Operators    []operator
	Sites, Route string
	Tables       []string
	Figures      string
	X, Y         int

	inputs []*step
	depth  int
	placed bool
}

type operator struct {
	Depth         int
	Text, Figures string
}

var (
	headingLine = regexp.MustCompile(`^Step \d+ on (?:the )?(.*?): (\w+).*?(?:  \(time ([^,]*), moved ([^,)]*).*)?$`)
	actualRows  = regexp.MustCompile(`actual rows (\d+)`)
)

func readGraph(plan string) (g graph) {
	for line := range strings.SplitSeq(plan, "\n") {
		if m := headingLine.FindStringSubmatch(line); m != nil {
			g.Steps = append(g.Steps, &step{Number: len(g.Steps) + 1, Heading: line, Sites: m[1], Route: m[2], Figures: m[3] + " · " + m[4] + " moved"})
		} else if strings.HasPrefix(line, " ") && len(g.Steps) > 0 {
			g.addOperator(line)
		}
	}
	g.arrange()
	return g
}

func (g *graph) addOperator(line string) {
	s, text := g.Steps[len(g.Steps)-1], strings.TrimLeft(line, " ")
	o := operator{Depth: (len(line)-len(text))/2 - 1, Text: text}
	if at := strings.LastIndex(text, "  ("); at >= 0 {
		o.Text, o.Figures = text[:at], strings.Trim(text[at:], " ()")
	}
	if m := actualRows.FindStringSubmatch(o.Figures); m != nil && len(s.Operators) == 0 {
		rows := m[1] + " rows"
		if m[1] == "1" {
			rows = "1 row"
		}
		s.Figures = rows + " · " + s.Figures
	}
	s.Operators = append(s.Operators, o)
	if number, ok := strings.CutPrefix(o.Text, "Receive step "); ok {
		if n, _ := strconv.Atoi(number); n >= 1 && n < s.Number && !slices.Contains(s.inputs, g.Steps[n-1]) {
			s.inputs = append(s.inputs, g.Steps[n-1])
		}
	} else if scanned, ok := strings.CutPrefix(o.Text, "Scan "); ok {
		table, _, _ := strings.Cut(scanned, " ")
		if table = strings.TrimSuffix(table, ","); !slices.Contains(s.Tables, table) {
			s.Tables = append(s.Tables, table)
		}
	}
}

// arrange puts each step above all that receive from it. Steps without inputs take a lane each,
// and the others stand in the middle of theirs.
func (g *graph) arrange() {
	deepest := 0
	for _, s := range slices.Backward(g.Steps) {
		deepest = max(deepest, s.depth)
		for _, input := range s.inputs {
			input.depth = max(input.depth, s.depth+1)
		}
	}
	for _, s := range slices.Backward(g.Steps) {
		g.place(s)
	}
	g.Height = deepest*rowDepth + boxHeight + 2
	for _, s := range g.Steps {
		s.Y = (deepest-s.depth)*rowDepth + 1
		for _, input := range s.inputs {
			from, to := input.X+boxWidth/2, s.X+boxWidth/2+(input.X-s.X)/8
			g.Edges = append(g.Edges, fmt.Sprintf("M%d,%d V%d C%[1]d,%[4]d %[5]d,%[4]d %[5]d,%[6]d",
				from, input.Y+boxHeight, s.Y-rowDepth+boxHeight, s.Y-(rowDepth-boxHeight)/2, to, s.Y))
		}
	}
}

// place reports whether the step had no place yet. A spool has several receivers.
func (g *graph) place(s *step) bool {
	if s.placed {
		return false
	}
	s.placed = true
	own := slices.DeleteFunc(slices.Clone(s.inputs), func(input *step) bool { return !g.place(input) })
	if len(own) == 0 {
		s.X, g.Width = g.Width+(laneWidth-boxWidth)/2, g.Width+laneWidth
	} else {
		s.X = (own[0].X + own[len(own)-1].X) / 2
	}
	return true
}
