package planner

import (
	"errors"
	"fmt"
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

func unsupported(format string, args ...any) *sqlerr.Error {
	return sqlerr.New(sqlerr.NotSupported, format+" is not supported", args...)
}

// at points an error at a node of the text, unless it has a position already.
func (b *binder) at(node sqlparser.SQLNode, err error) error {
	var e *sqlerr.Error
	if !errors.As(err, &e) || e.Position != (sqlerr.Position{}) || e.Code == sqlerr.TooDeep || e.Code == sqlerr.TooLarge {
		return err
	}
	return e.At(sqltext.PositionOf(b.text.Text, b.text.Locate(node)))
}

func (s *planState) warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(s.warnings, warning) {
		s.warnings = append(s.warnings, warning)
	}
}

// suggest adds a hint that names the candidate closest to a wrong name, if one is close.
func suggest(err *sqlerr.Error, wrong string, candidates []string) *sqlerr.Error {
	if best := closest(wrong, candidates); best != "" {
		return err.WithHint("Did you mean '%s'?", best)
	}
	return err
}

// closest allows one slip in a short name, and one more for every four characters.
func closest(wrong string, candidates []string) string {
	target := []rune(catalog.Fold(wrong))
	if len(target) < 2 || len(target) > 2*MaxNameLength {
		return ""
	}
	best, least := "", 2+len(target)/4
	for _, candidate := range candidates {
		name := []rune(catalog.Fold(candidate))
		if len(name)-len(target) >= least {
			continue
		}
		if d := editDistance(target, name); d < least && d < len(target) {
			best, least = candidate, d
		}
	}
	return best
}

// editDistance counts insertions, deletions, replacements and swaps of neighbours.
func editDistance(a, b []rune) int {
	before, previous, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range previous {
		previous[j] = j
	}
	for i := range a {
		row[0] = i + 1
		for j := range b {
			replace := previous[j]
			if a[i] != b[j] {
				replace++
			}
			row[j+1] = min(replace, previous[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], before[j-1]+1)
			}
		}
		before, previous, row = previous, row, before
	}
	return previous[len(b)]
}
