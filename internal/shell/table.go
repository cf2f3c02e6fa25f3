package shell

import (
	"bufio"
	"fmt"
	"strings"

	"github.com/mattn/go-runewidth"

	"github.com/warehouse/warehouse/engine"
)

const (
	// measuredRows is how many rows decide the widths of a table's columns. A person at a
	// terminal is shown no more.
	measuredRows = 1000
	// narrowest is the least that a column is cut to, to fit the terminal.
	narrowest = 8
)

// table lays out rows in aligned columns.
type table struct {
	out     *bufio.Writer
	columns []engine.Column
	widths  []int
	cut     bool // cells are cut to their widths
}

func cells(rows *engine.Rows, n int) []string {
	row := make([]string, n)
	for i := range row {
		row[i] = printableLines(strings.ReplaceAll(rows.Text(i), "\t", `\t`))
	}
	return row
}

func (s *Shell) writeTable(out *bufio.Writer, rows *engine.Rows) (count int64) {
	t := &table{out: out, columns: rows.Columns()}
	held := [][]string{nil}
	for _, c := range t.columns {
		held[0] = append(held[0], Printable(c.Name))
	}
	for len(held) <= measuredRows && rows.Next() {
		held = append(held, cells(rows, len(t.columns)))
	}
	if count = int64(len(held) - 1); count == 0 && rows.Err() != nil {
		return 0
	}
	t.measure(held, s.width())
	t.rule()
	t.row(held[0])
	t.rule()
	for _, row := range held[1:] {
		t.row(row)
	}
	for ; rows.Next() && (s.interactive || t.row(cells(rows, len(t.columns)))); count++ {
	}
	if count > 0 {
		t.rule()
	}
	if s.interactive && count > measuredRows {
		writeLine(out, fmt.Appendf(nil, "The first %d rows are shown. \\format csv shows all.\n", measuredRows))
	}
	return count
}

// measure sets the widths, narrowing the widest columns until the table fits any limit.
func (t *table) measure(rows [][]string, limit int) {
	const border = len(" | ")
	t.widths = make([]int, len(t.columns))
	total := border*len(t.columns) + 1
	for i := range t.widths {
		for _, row := range rows {
			for line := range strings.SplitSeq(row[i], "\n") {
				t.widths[i] = max(t.widths[i], runewidth.StringWidth(line))
			}
		}
		total += t.widths[i]
	}
	for ; limit > 0 && total > limit && len(t.columns) > 1; total-- {
		widest := -1
		for i, width := range t.widths { // A number that is cut would be a wrong one.
			if width > narrowest && !isNumeric(t.columns[i]) && (widest < 0 || width > t.widths[widest]) {
				widest = i
			}
		}
		if widest < 0 {
			break
		}
		t.widths[widest], t.cut = t.widths[widest]-1, true
	}
}

func (t *table) rule() {
	var line []byte
	for _, width := range t.widths {
		line = append(append(line, '+'), strings.Repeat("-", width+2)...)
	}
	writeLine(t.out, append(line, "+\n"...))
}

// row writes as many lines as its tallest cell has, and reports whether the output still works.
func (t *table) row(cells []string) (ok bool) {
	for more := true; more; {
		var line []byte
		more = false
		for i, width := range t.widths {
			text, rest, taller := strings.Cut(cells[i], "\n")
			if cells[i], more = rest, more || taller; t.cut {
				text = runewidth.Truncate(text, width, "…")
			}
			fill := runewidth.FillRight
			if isNumeric(t.columns[i]) {
				fill = runewidth.FillLeft
			}
			line = fmt.Appendf(line, "| %s ", fill(text, width))
		}
		ok = writeLine(t.out, append(line, "|\n"...))
	}
	return ok
}
