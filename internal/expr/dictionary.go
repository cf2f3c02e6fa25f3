package expr

import (
	"slices"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

const (
	// maxTabulated is the most entries of a dictionary that an expression is
	// computed for.
	maxTabulated = 1 << 16
	// alwaysTabulated is the size up to which a frozen dictionary is computed
	// at once, since more rows of it are likely to follow.
	alwaysTabulated = 256
)

// A tabulation computes an expression of a single string column once for each
// entry of the column's dictionary, whatever the expression: rows then only look
// up their code. The table of a frozen dictionary is kept until another comes.
type tabulation struct {
	expr   *Expr
	column *Expr

	evaluator *Evaluator // over the entries; made on first use
	entries   vector.Batch

	dict    *vector.Strings
	seen    int            // rows of dict so far
	table   *vector.Vector // a row for each entry, then one for NULL; nil if not computed
	version int            // counts tables
	failed  bool           // some entry raises an error, though no row may use it
	codes   []int32
}

// dictionaryColumn returns the string column that e is a function of, if it
// depends on nothing else.
func (s *scope) dictionaryColumn(e *Expr) *Expr {
	if s.rowWise || e.Op == OpIsNull && e.Args[0].Op == OpColumn {
		return nil
	}
	var column *Expr
	disqualified := e.contains(func(n *Expr) bool {
		if n.Op != OpColumn {
			return n.has(volatile)
		}
		if column == nil {
			column = n
		}
		return n.Type.Class() != types.BytesClass || n.Column != column.Column
	})
	if disqualified {
		return nil
	}
	return column
}

// lookUp returns the table for v's dictionary and each row's place in it, or a
// nil table if computing the given number of rows one by one is the better way.
func (t *tabulation) lookUp(v *vector.Vector, rows int) (table *vector.Vector, places []int32) {
	dict := v.Dict
	if dict == nil || dict.Len() > maxTabulated || dict.Len() == 0 {
		return nil, nil
	}
	if dict != t.dict || !dict.Frozen {
		t.dict, t.seen, t.table, t.failed = dict, 0, nil, false
	}
	t.seen += rows
	if t.table == nil && !t.failed && (t.seen >= 2*dict.Len() || dict.Frozen && dict.Len() <= alwaysTabulated) {
		t.compute()
	}
	if t.table == nil || !v.HasNulls() {
		return t.table, v.Codes
	}
	t.codes = vector.Resize(t.codes, len(v.Codes))
	for i, code := range v.Codes {
		if v.Nulls[i] {
			code = int32(dict.Len())
		}
		t.codes[i] = code
	}
	return t.table, t.codes
}

func (t *tabulation) compute() {
	if t.evaluator == nil {
		s := &scope{layout: []ColumnID{t.column.Column}, rowWise: true}
		root, err := s.compile(t.expr)
		if t.failed = err != nil; t.failed {
			return
		}
		t.evaluator = &Evaluator{scope: s, roots: []*node{root}, results: make([]*vector.Vector, 1)}
		t.entries.Columns = []*vector.Vector{vector.New(t.column.Type)}
	}
	entries := t.entries.Columns[0]
	entries.Reset()
	entries.Append(&vector.Vector{Type: entries.Type, Text: *t.dict})
	entries.AppendNull()
	t.entries.Rows = entries.Len()
	results, err := t.evaluator.Eval(&t.entries)
	if t.failed = err != nil; t.failed {
		return
	}
	t.table = results[0]
	t.version++
	if t.expr.Type.Class() == types.BytesClass && t.dict.Frozen {
		t.table = freeze(t.table)
	}
}

// freeze returns a copy of v as codes of a frozen dictionary of distinct
// entries, which grouping and joining can then work on.
func freeze(v *vector.Vector) *vector.Vector {
	frozen, dict := vector.New(v.Type), &vector.Strings{Frozen: true}
	codes := frozen.ResetCodes(dict, v.Len())
	known := map[string]int32{}
	for i := range codes {
		code, ok := known[string(v.Bytes(i))]
		if !ok {
			code = int32(dict.Len())
			known[string(v.Bytes(i))] = code
			dict.Append(v.Bytes(i))
		}
		codes[i] = code
	}
	frozen.Nulls = append(frozen.Nulls, v.Nulls...)
	return frozen
}

func (s *scope) dictionaryStep(e, column *Expr) (step, error) {
	source, err := s.compile(column)
	if err != nil {
		return nil, err
	}
	s.rowWise = true
	rowWise, err := s.computeStep(e)
	s.rowWise = false
	t, out := &tabulation{expr: e, column: column}, vector.New(e.Type)
	return func() (*vector.Vector, error) {
		v, err := source.eval()
		if err != nil {
			return nil, err
		}
		table, places := t.lookUp(v, s.rows)
		if table == nil {
			return rowWise()
		}
		out.Gather(table, places)
		if !slices.Contains(out.Nulls, true) {
			out.Nulls = out.Nulls[:0]
		}
		return out, nil
	}, err
}

// A dictionaryFilter tests a condition on one string column by its codes.
type dictionaryFilter struct {
	tabulation
	source  *node
	rowWise filter

	passes        []uint8 // by place in the table
	passesVersion int
	out           []int32
}

func (s *scope) compileDictionaryFilter(e, column *Expr) (filter, error) {
	source, err := s.compile(column)
	if err != nil {
		return nil, err
	}
	s.rowWise = true
	rowWise, err := s.compileFilter(e)
	s.rowWise = false
	return &dictionaryFilter{tabulation: tabulation{expr: e, column: column}, source: source, rowWise: rowWise}, err
}

func (f *dictionaryFilter) keep(rows []int32) ([]int32, error) {
	v, err := f.source.eval()
	if err != nil {
		return nil, err
	}
	table, places := f.lookUp(v, len(rows))
	if table == nil {
		return f.rowWise.keep(rows)
	}
	if f.passesVersion != f.version {
		f.passes, f.passesVersion = vector.Resize(f.passes, len(table.Ints)), f.version
		for i, truth := range table.Ints {
			f.passes[i] = uint8(bit(truth != 0 && !table.IsNull(i)))
		}
	}
	f.out = vector.Resize(f.out, len(rows))
	out, passes, n := f.out, f.passes, 0
	for _, r := range rows {
		out[n] = r
		n += int(passes[places[r]])
	}
	return out[:n], nil
}
