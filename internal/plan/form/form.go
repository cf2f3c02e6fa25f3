// Package form says what a subplan computes, apart from how it was spelled, and whether one
// result holds the answer to another.
//
// A form reads: take the rows of Shape, keep those that meet Conditions, group them by Keys if
// Grouped, sort them by Order, and give Columns. A column is named by the digest of its
// definition, so aliases, ids and projections play no part. Conditions are lifted as high as they
// can go, and those that cannot rise to the top are part of Shape. Forms are plain data.
package form

import (
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
)

// A Form is the meaning of a subplan.
type Form struct {
	Shape      Digest
	Conditions []Condition
	Grouped    bool
	Keys       []Digest // a Set
	// Mergeable says that the columns can be made from the same ones of finer groups.
	Mergeable bool
	Order     Digest // zero for none
	Columns   []Digest
}

// Serves reports whether the rows of f hold those of want: as they are, or once they have been
// tested by its further conditions and merged into its groups.
func (f *Form) Serves(want *Form) bool {
	if f.Shape != want.Shape || f.Grouped != want.Grouped || want.Order != (Digest{}) && want.Order != f.Order {
		return false
	}
	for i := range f.Conditions {
		if !f.Conditions[i].follows(want.Conditions) {
			return false
		}
	}
	if !slices.Equal(f.Keys, want.Keys) && (!want.Mergeable || !Subset(want.Keys, f.Keys)) {
		return false
	}
	return Subset(want.Columns, f.Columns) &&
		!slices.ContainsFunc(f.Residue(want), func(c Condition) bool { return !c.Within(f.Columns) || f.Grouped && !c.KeepsGroups(f.Keys) })
}

// CanTest reports whether conditions on the given columns can be applied to the rows of f.
func (f *Form) CanTest(columns []Digest) bool {
	return Subset(columns, f.Columns) && (!f.Grouped || Subset(columns, f.Keys))
}

// Residue returns the conditions of want that the rows of f have yet to be tested by, in order.
func (f *Form) Residue(want *Form) (rest []Condition) {
	for _, c := range want.Conditions {
		if !c.IsAmong(f.Conditions) {
			rest = append(rest, c)
		}
	}
	return rest
}

// Template is equal for forms that differ only in their columns, and in how they test the same ones.
func (f *Form) Template() Digest {
	var tested []Digest
	for _, c := range f.Conditions {
		tested = append(tested, c.Columns...)
	}
	return Begin("template").Digest(f.Shape).Flag(f.Grouped).Flag(f.Mergeable).List(f.Keys).Digest(f.Order).List(Set(tested)).Sum()
}

// A Demand is what one result would need, to serve several forms of one template.
type Demand struct {
	Count int
	// Conditions follow from those of each form.
	Conditions []Condition
	// Varying are the columns that the forms test differently, and Columns those that any gives.
	Varying, Columns []Digest
}

// With returns the demand of one more form.
func (d Demand) With(f *Form) Demand {
	if d.Count == 0 {
		return Demand{Count: 1, Conditions: f.Conditions, Columns: f.Columns}
	}
	next := Demand{Count: d.Count + 1, Varying: d.Varying, Columns: Set(d.Columns, f.Columns)}
	for _, c := range slices.Concat(d.Conditions, f.Conditions) {
		if !c.IsAmong(d.Conditions) || !c.IsAmong(f.Conditions) {
			next.Varying = Set(next.Varying, c.Columns)
		}
		if c.follows(d.Conditions) && c.follows(f.Conditions) && !c.IsAmong(next.Conditions) {
			next.Conditions = append(next.Conditions, c)
		}
	}
	return next
}

// Unbounded returns the demand of the forms that may yet come, with any values for what has varied.
func (d Demand) Unbounded() Demand {
	d.Conditions = slices.DeleteFunc(slices.Clone(d.Conditions), func(c Condition) bool { return c.IsLimit() && c.Within(d.Varying) })
	return d
}

// Size estimates the bytes of memory that conditions take.
func Size(conditions []Condition) (bytes int64) {
	const perCondition, perNode = 150, 130
	for _, c := range conditions {
		bytes += perCondition
		c.Expr.Walk(func(e *expr.Expr) bool {
			bytes += perNode + int64(len(e.Value.Str))
			return true
		})
	}
	return bytes
}

// Exactly is equal for forms that have the same rows, whatever their columns.
func (f *Form) Exactly() Digest {
	ids := make([]Digest, len(f.Conditions))
	for i, c := range f.Conditions {
		ids[i] = c.ID
	}
	return Begin("rows").Digest(f.Template()).List(Set(ids)).Sum()
}
