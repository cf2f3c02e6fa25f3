package catalog

import (
	"fmt"
	"slices"
	"strings"
)

// Partitioning divides a table's rows, inside each vproc, by the value of an expression.
//
// A partition has no storage of its own. Rows are written in the order of that value, so that the
// bounds of blocks tell partitions apart, and dropping one deletes its rows.
type Partitioning struct {
	IsList bool        `json:"list,omitempty"` // or else RANGE
	SQL    string      `json:"sql"`
	Parts  []Partition `json:"parts"`
}

// Partition is one part. Values holds constants as SQL: those of a list, or the end of a range,
// which is not in it. A range that ends at MAXVALUE has none. NULL is in the first range.
type Partition struct {
	Name   string   `json:"name"`
	Values []string `json:"values,omitempty"`
}

// Find returns the position of the named partition, or -1.
func (p *Partitioning) Find(name string) int {
	return slices.IndexFunc(p.Parts, func(part Partition) bool { return SameName(part.Name, name) })
}

// Condition spells what is TRUE for the rows of some partitions, and FALSE for all others.
func (p *Partitioning) Condition(positions ...int) string {
	var arms []string
	for _, i := range positions {
		values := p.Parts[i].Values
		if p.IsList {
			for _, v := range values {
				arms = append(arms, fmt.Sprintf("(%s) <=> %s", p.SQL, v))
			}
			continue
		}
		limits := []string{"TRUE"}
		if len(values) > 0 {
			limits[0] = fmt.Sprintf("((%s) < %s) IS NOT FALSE", p.SQL, values[0])
		}
		if i > 0 {
			limits = append(limits, fmt.Sprintf("(%[1]s) >= %[2]s AND (%[1]s) IS NOT NULL", p.SQL, p.Parts[i-1].Values[0]))
		}
		arms = append(arms, strings.Join(limits, " AND "))
	}
	return strings.Join(arms, " OR ")
}

// Domain spells what is TRUE for the rows that some partition takes.
func (p *Partitioning) Domain() string {
	whole := Partitioning{IsList: p.IsList, SQL: p.SQL, Parts: []Partition{{}}}
	for _, part := range p.Parts {
		if !p.IsList {
			whole.Parts[0].Values = nil
		}
		whole.Parts[0].Values = append(whole.Parts[0].Values, part.Values...)
	}
	return whole.Condition(0)
}

func (p *Partitioning) clause() string {
	method, parts := "RANGE", make([]string, len(p.Parts))
	for i, part := range p.Parts {
		values := "LESS THAN (" + strings.Join(part.Values, ", ") + ")"
		if p.IsList {
			method, values = "LIST", "IN ("+strings.Join(part.Values, ", ")+")"
		} else if len(part.Values) == 0 {
			values = "LESS THAN MAXVALUE"
		}
		parts[i] = fmt.Sprintf("\n  PARTITION %s VALUES %s", QuoteName(part.Name), values)
	}
	return fmt.Sprintf("PARTITION BY %s (%s) (%s\n)", method, p.SQL, strings.Join(parts, ","))
}
