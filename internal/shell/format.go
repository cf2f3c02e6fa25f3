package shell

import (
	"bufio"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/mattn/go-runewidth"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/loader"
)

// A formatter writes the rows of a result, and returns how many there were.
type formatter func(out *bufio.Writer, rows *engine.Rows) int64

// Formats lists the names of the formats.
func Formats() []string { return []string{"table", "csv", "tsv", "json", "vertical"} }

func (s *Shell) formatter(name string) formatter {
	switch name {
	case "csv":
		return delimited(',', "", loader.AppendCSV)
	case "tsv":
		return delimited('\t', `\N`, appendTSV)
	case "json":
		return writeJSON
	case "vertical":
		return writeVertical
	}
	return s.writeTable
}

func delimited(delimiter byte, null string, escape func(dst, text []byte) []byte) formatter {
	return func(out *bufio.Writer, rows *engine.Rows) (count int64) {
		columns := rows.Columns()
		var line, text []byte
		// A statement that fails at once writes nothing, not even a header.
		more := rows.Next()
		if rows.Err() != nil {
			return 0
		}
		for _, c := range columns {
			line = append(escape(line, []byte(c.Name)), delimiter)
		}
		for ; writeLine(out, line) && more; more = rows.Next() {
			line, count = line[:0], count+1
			for i := range columns {
				if text = rows.AppendText(text[:0], i); rows.IsNull(i) {
					line = append(line, null...)
				} else {
					line = escape(line, text)
				}
				line = append(line, delimiter)
			}
		}
		return count
	}
}

// writeLine writes a line with a newline for its last byte, and reports whether the output still works.
func writeLine(out *bufio.Writer, line []byte) bool {
	line[len(line)-1] = '\n'
	_, err := out.Write(line)
	return err == nil
}

func appendTSV(dst, text []byte) []byte {
	for _, c := range text {
		if i := strings.IndexByte("\t\n\r\\\x00", c); i >= 0 {
			dst, c = append(dst, '\\'), `tnr\0`[i]
		}
		dst = append(dst, c)
	}
	return dst
}

// isNumeric reports whether a column's text is a number.
func isNumeric(c engine.Column) bool {
	return strings.Contains(c.Type, "INT") || slices.ContainsFunc([]string{"DECIMAL", "FLOAT", "DOUBLE"}, func(t string) bool { return strings.HasPrefix(c.Type, t) })
}

// writeJSON writes an array of objects. The array of a statement that fails is left unclosed.
func writeJSON(out *bufio.Writer, rows *engine.Rows) (count int64) {
	columns := rows.Columns()
	var line, text []byte
	for before := "[\n{"; rows.Next(); before, count = ",\n{", count+1 {
		line = append(line[:0], before...)
		for i, c := range columns {
			line = append(types.AppendJSONString(line, []byte(c.Name)), ':')
			switch text = rows.AppendText(text[:0], i); {
			case rows.IsNull(i):
				line = append(line, "null"...)
			case c.Type == "BOOLEAN":
				line = strconv.AppendBool(line, text[0] == '1')
			case isNumeric(c), c.Type == "JSON":
				line = append(line, text...)
			case !utf8.Valid(text):
				line = fmt.Appendf(line, `"0x%X"`, text)
			default:
				line = types.AppendJSONString(line, text)
			}
			line = append(line, ',')
		}
		line[len(line)-1] = '}'
		if _, err := out.Write(line); err != nil {
			break
		}
	}
	if closing := "\n]\n"; rows.Err() == nil {
		if count == 0 {
			closing = "[]\n"
		}
		writeLine(out, []byte(closing))
	}
	return count
}

func writeVertical(out *bufio.Writer, rows *engine.Rows) (count int64) {
	columns, width := rows.Columns(), 0
	for _, c := range columns {
		width = max(width, runewidth.StringWidth(Printable(c.Name)))
	}
	for rows.Next() {
		count++
		text := fmt.Appendf(nil, "-- row %d --\n", count)
		for i, c := range columns {
			text = fmt.Appendf(text, "%s: %s\n", runewidth.FillLeft(Printable(c.Name), width), printableLines(rows.Text(i)))
		}
		if !writeLine(out, text) {
			break
		}
	}
	return count
}
