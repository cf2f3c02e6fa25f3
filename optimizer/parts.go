package optimizer

import (
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/plan/form"
	"github.com/warehouse/warehouse/internal/types"
)

// A Part is a piece of a draft whose rows could be kept, or come from some that were.
type Part struct {
	Form   form.Form
	Tables []*catalog.Table
	// Whole says that it is all of the query.
	Whole bool
	// MostRows is the size beyond which to gather its rows and send them out again costs more than it saves.
	MostRows int64
	// Outer is the part that it lies in, or nil.
	Outer *Part

	at      *plan.Node
	meaning *meaning
	rows    int64   // of its tables
	work    float64 // once it has been estimated
}

// IsIn reports whether the part lies in another, which may be nil.
func (p *Part) IsIn(other *Part) bool {
	return p.Outer != nil && (p.Outer == other || p.Outer.IsIn(other))
}

// A reach is what a subplan reads.
type reach struct {
	tables []*catalog.Table
	rows   int64
	// tied says that it reads a shared definition that could come out otherwise for its other readers.
	tied bool
}

type surveyor struct {
	*interpreter
	rowsOf  func(*catalog.Table) int64
	least   int64
	reaches map[plan.Node]reach
	visited map[int]bool
	parts   []*Part
}

// Parts returns the parts that read at least so many rows, each before those inside it.
// To look rows up by a key counts as reading none.
func (d *Draft) Parts(least int64, rowsOf func(*catalog.Table) int64) []*Part {
	o := d.optimizer
	if least > 0 && len(o.shared) == 0 && scannedRows(o.root, rowsOf) < least || o.isHuge() {
		return nil
	}
	s := &surveyor{interpreter: o.interpreter(), rowsOf: rowsOf, least: least, reaches: map[plan.Node]reach{}, visited: map[int]bool{}}
	s.visit(&o.root, nil, true)
	return s.parts
}

// isHuge reports whether finding the forms could take as long as running the query.
func (o *optimizer) isHuge() bool {
	const mostNodes, mostExprNodes = 400, 20_000
	nodes, left := 0, mostExprNodes
	for _, tree := range o.trees() {
		plan.Walk(*tree, func(n plan.Node) {
			nodes++
			for _, e := range expressions(n) {
				if e != nil {
					e.Walk(func(*expr.Expr) bool { left--; return left >= 0 })
				}
			}
		})
	}
	return nodes > mostNodes || left < 0
}

func scannedRows(n plan.Node, rowsOf func(*catalog.Table) int64) (rows int64) {
	if s, ok := n.(*plan.Scan); ok {
		return rowsOf(s.Table)
	} else if isLookup(n) {
		return 0
	}
	for _, input := range n.Inputs() {
		rows += scannedRows(*input, rowsOf)
	}
	return rows
}

// isLookup reports whether n finds rows by the first column of a key or an index.
func isLookup(n plan.Node) bool {
	f, isFilter := n.(*plan.Filter)
	if !isFilter || !is[*plan.Scan](f.Input) {
		return false
	}
	s := f.Input.(*plan.Scan)
	return slices.ContainsFunc(f.Conjuncts, func(e *expr.Expr) bool {
		if e.Op != expr.OpEq && e.Op != expr.OpIn || !limitsColumn(e) {
			return false
		}
		at := slices.IndexFunc(s.Read, func(c plan.ScanColumn) bool { return c.ID == e.Args[0].Column })
		leads := func(key []catalog.ColumnID) bool { return at >= 0 && len(key) > 0 && key[0] == s.Read[at].Source }
		return leads(s.Table.PrimaryKey) || slices.ContainsFunc(s.Table.Indexes, func(i catalog.Index) bool { return leads(i.Columns) })
	})
}

func (s *surveyor) reach(n plan.Node) reach {
	r, known := s.reaches[n]
	if known {
		return r
	}
	switch n := n.(type) {
	case *plan.Scan:
		r = reach{tables: []*catalog.Table{n.Table}, rows: s.rowsOf(n.Table)}
	case *plan.Shared:
		r = s.reach(s.shared[n.Index])
		r.tied = r.tied || holds(s.shared[n.Index], varies)
	}
	for _, input := range n.Inputs() {
		below := s.reach(*input)
		r.tables = append(r.tables, only(below.tables, func(t *catalog.Table) bool { return !slices.Contains(r.tables, t) })...)
		r.rows, r.tied = r.rows+below.rows, r.tied || below.tied
	}
	if isLookup(n) {
		r.rows = 0
	}
	s.reaches[n] = r
	return r
}

func (s *surveyor) visit(at *plan.Node, outer *Part, whole bool) {
	const scanGain, groupGain, cheapRows = 16, 4, 1 << 16
	n := *at
	r := s.reach(n)
	if r.rows < s.least || len(r.tables) == 0 {
		return
	}
	if m := s.meaning(n); m != nil && (whole || !r.tied && !is[*plan.Scan](n) && !is[*plan.Project](n) && !is[*plan.Shared](n)) {
		outer = &Part{Form: m.formOf(n), Tables: r.tables, Whole: whole, MostRows: max(r.rows/scanGain, 1), Outer: outer, at: at, meaning: m, rows: r.rows}
		if holds(n, func(n plan.Node) bool { return !is[*plan.Scan](n) && !is[*plan.Filter](n) && !is[*plan.Project](n) }) {
			outer.MostRows = max(outer.MostRows, cheapRows)
		}
		if m.grouped {
			outer.MostRows = max(outer.MostRows, r.rows/groupGain)
		}
		s.parts = append(s.parts, outer)
	}
	if reader, ok := n.(*plan.Shared); ok && !s.visited[reader.Index] {
		s.visited[reader.Index] = true
		s.visit(&s.shared[reader.Index], outer, false)
	}
	for _, input := range n.Inputs() {
		s.visit(input, outer, false)
	}
}

// Replace has a part read a source, whose fields are the columns of a form that serves the part's.
func (d *Draft) Replace(p *Part, kept *form.Form, fields []types.Type, source *plan.Source) {
	o, residue := d.optimizer, kept.Residue(&p.Form)
	read := map[form.Digest]plan.Column{}
	column := func(name form.Digest) expr.ColumnID {
		if _, known := read[name]; !known {
			field := slices.Index(kept.Columns, name)
			read[name] = o.newColumn("", fields[field])
			source.Read, source.Fields = append(source.Read, read[name]), append(source.Fields, field)
		}
		return read[name].ID
	}
	rows := &plan.Project{Input: filtered(source, convertAll(residue, func(c form.Condition) *expr.Expr { return c.Bind(column) }))}
	for i, c := range (*p.at).Columns() {
		define(rows, c, expr.Column(column(p.Form.Columns[i]), c.Type))
	}
	nameFields(source, kept, p)
	if slices.Equal(kept.Keys, p.Form.Keys) {
		*p.at = rows
		return
	}
	a := (*p.at).(*plan.Aggregate)
	merge := &plan.Aggregate{Input: rows, Keys: a.Keys}
	for i, call := range a.Calls {
		partial, final := o.inTwoPhases(call)
		rows.Output[len(a.Keys)+i], merge.Calls = partial.Output, append(merge.Calls, final)
	}
	*p.at = merge
}

// nameFields gives a source's columns the names that EXPLAIN would have shown.
func nameFields(source *plan.Source, kept *form.Form, p *Part) {
	e := &explainer{names: map[expr.ColumnID]string{}}
	e.learnNames(*p.at)
	ids := map[form.Digest]expr.ColumnID{}
	for _, c := range p.Form.Conditions {
		for i, name := range c.Columns {
			ids[name] = c.Reads[i]
		}
	}
	for id, name := range p.meaning.names {
		ids[name] = id
	}
	for i, field := range source.Fields {
		source.Read[i].Name = e.name(ids[kept.Columns[field]])
	}
}

// Giving returns the part's form with just some of its columns.
func (p *Part) Giving(columns []plan.Column) form.Form {
	f := p.Form
	f.Columns = p.meaning.namesOf(columns)
	return f
}
