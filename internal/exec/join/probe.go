package join

import (
	"context"
	"math"
	"slices"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// outcome is what is known of a left row so far.
type outcome uint8

const (
	unmatched outcome = iota
	unknown           // a Mark join's test was NULL for some pair, and TRUE for none
	matched
)

// probe streams a left input past one table.
type probe struct {
	*spec
	facts     facts
	batchRows int
	input     vector.Iterator
	lookup    *lookup

	// When the right input is met a piece at a time, carried holds the
	// outcomes of the left rows still to come, and more says that this piece
	// is not the last.
	carried []outcome
	more    bool

	keys      *exec.Picker
	residual  *expr.Predicate
	tester    *expr.Evaluator
	condition *assembler // the columns that residual and tester read
	result    *assembler

	batch        *vector.Batch // the left batch in hand
	outcomes     []outcome     // of its rows
	cursor       cursor
	leftDone     bool
	rightMatched []bool
	rightAt      int
	rows         []int32
	marker       vector.Vector
}

func newProbe(s *spec, t *table, f facts, input vector.Iterator, batchRows int) (p *probe, err error) {
	p = &probe{
		spec: s, facts: f, batchRows: batchRows, input: input,
		lookup: t.lookup(s.nullsEqual), keys: s.leftKeyPicker(), result: newAssembler(s, s.output),
	}
	p.marker.Type = types.Of(types.Bool)
	if s.tracksRight() {
		p.rightMatched = make([]bool, t.rows.Rows)
	}
	var read []plan.Column
	all := slices.Concat(s.left, s.right)
	for _, e := range append(slices.Clip(s.on), s.test) {
		read = appendColumnsRead(read, e, all)
	}
	p.condition = newAssembler(s, read)
	if len(s.on) > 0 {
		if p.residual, err = expr.NewPredicate(s.on, plan.IDs(read)); err != nil {
			return nil, err
		}
	}
	if s.test != nil {
		p.tester, err = expr.NewEvaluator([]*expr.Expr{s.test}, plan.IDs(read))
	}
	return p, err
}

func appendColumnsRead(read []plan.Column, e *expr.Expr, layout []plan.Column) []plan.Column {
	if e == nil {
		return read
	}
	columns := e.Columns()
	for _, c := range layout {
		if columns.Has(c.ID) && find(read, c.ID) < 0 {
			read = append(read, c)
		}
	}
	return read
}

func (p *probe) Open(ctx context.Context) error { return p.input.Open(ctx) }

func (p *probe) Close() { p.input.Close() }

func (p *probe) Next(ctx context.Context) (*vector.Batch, error) {
	for !p.leftDone {
		if p.batch == nil {
			b, err := p.input.Next(ctx)
			if err != nil {
				return nil, err
			}
			if p.leftDone = b == nil; p.leftDone {
				p.input.Close()
				break
			}
			p.begin(b)
		} else if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if out, err := p.advance(); out != nil || err != nil {
			return out, err
		}
	}
	return p.nextRight(), nil
}

// begin looks up the keys of a left batch.
func (p *probe) begin(b *vector.Batch) {
	p.batch = b
	if p.carried != nil {
		p.outcomes, p.carried = p.carried[:b.Rows], p.carried[b.Rows:]
	} else if p.tracksLeft() {
		p.outcomes = vector.Resize(p.outcomes, b.Rows)
		clear(p.outcomes)
	}
	left, right := p.lookup.find(p.keys.Pick(b).Columns, b.Rows)
	next, quota := p.lookup.next, math.MaxInt
	switch unconditional := p.residual == nil && p.tester == nil; {
	case p.producesPairs():
	case p.tracksLeft() && unconditional:
		next = nil // the first of a chain settles it
	case p.tracksLeft():
		quota = 1
	case unconditional && next != nil:
		p.markChains(right)
		left, right = nil, nil
	}
	p.cursor.start(left, right, next, quota)
}

func (p *probe) markChains(heads []int32) {
	for _, r := range heads {
		for ; r != none && !p.rightMatched[r]; r = p.lookup.next[r] {
			p.rightMatched[r] = true
		}
	}
}

// advance does a batch's worth of work on the left batch in hand, and returns
// the rows that this yields, if any.
func (p *probe) advance() (*vector.Batch, error) {
	left, right := p.cursor.take(p.batchRows)
	if len(left) == 0 {
		if !p.producesPairs() && p.tracksLeft() && p.cursor.nextRound(p.outcomes) {
			return nil, nil
		}
		return p.finishLeft(), nil
	}
	if p.residual != nil {
		kept, err := p.residual.Select(p.pair(p.condition, left, right))
		if len(kept) == 0 || err != nil {
			return nil, err
		}
		for i, k := range kept {
			left[i], right[i] = left[k], right[k]
		}
		left, right = left[:len(kept)], right[:len(kept)]
	}
	if err := p.record(left, right); err != nil || !p.producesPairs() {
		return nil, err
	}
	return p.pair(p.result, left, right), nil
}

func (p *probe) pair(a *assembler, left, right []int32) *vector.Batch {
	// With unique keys no left row repeats, so as many pairs as rows is all of them.
	whole := p.cursor.next == nil && len(left) == p.batch.Rows
	return a.assemble(len(left), side{p.batch, left, whole}, side{batch: p.lookup.rows, rows: right}, nil)
}

// record notes that the given pairs match.
func (p *probe) record(left, right []int32) error {
	if p.rightMatched != nil {
		for _, r := range right {
			p.rightMatched[r] = true
		}
	}
	switch {
	case p.tester != nil:
		return p.recordTests(left, right)
	case p.kind == plan.Single:
		for _, l := range left {
			if p.outcomes[l] == matched {
				return sqlerr.New(sqlerr.SubqueryRows, "a subquery used as a value returned more than one row")
			}
			p.outcomes[l] = matched
		}
	case p.tracksLeft():
		for _, l := range left {
			p.outcomes[l] = matched
		}
	}
	return nil
}

func (p *probe) recordTests(left, right []int32) error {
	results, err := p.tester.Eval(p.pair(p.condition, left, right))
	if err != nil {
		return err
	}
	for i, l := range left {
		if results[0].IsNull(i) {
			p.outcomes[l] = max(p.outcomes[l], unknown)
		} else if results[0].Ints[i] != 0 {
			p.outcomes[l] = matched
		}
	}
	return nil
}

// finishLeft ends the batch in hand, and returns the rows that its outcomes call for.
func (p *probe) finishLeft() *vector.Batch {
	b := p.batch
	if p.batch = nil; !p.tracksLeft() || p.more {
		return nil
	}
	if p.kind == plan.Mark {
		return p.result.assemble(b.Rows, side{batch: b, whole: true}, side{}, p.mark(b))
	}
	wanted := unmatched
	if p.kind == plan.Semi {
		wanted = matched
	}
	p.rows = vector.Resize(p.rows, b.Rows)
	rows, n := p.rows, 0
	for row, o := range p.outcomes {
		if rows[n] = int32(row); o == wanted {
			n++
		}
	}
	if n == 0 {
		return nil
	}
	return p.result.assemble(n, side{b, rows[:n], n == b.Rows}, side{}, nil)
}

func (p *probe) mark(b *vector.Batch) *vector.Vector {
	var key *vector.Vector
	if p.hashedTest && p.facts.rows > 0 {
		key = p.keys.Pick(b).Columns[0]
	}
	marks := p.marker.ResetInts(b.Rows)
	for row, o := range p.outcomes {
		marks[row] = 0
		if o == matched {
			marks[row] = 1
		} else if o == unknown || key != nil && (p.facts.nullKey || key.IsNull(row)) {
			p.marker.EnsureNulls()[row] = true
		}
	}
	return &p.marker
}

// nextRight returns more of the right rows that stand in the result by themselves.
func (p *probe) nextRight() *vector.Batch {
	wanted := p.kind == plan.RightSemi
	p.rows = p.rows[:0]
	for ; p.rightAt < len(p.rightMatched) && len(p.rows) < p.batchRows; p.rightAt++ {
		if p.rightMatched[p.rightAt] == wanted {
			p.rows = append(p.rows, int32(p.rightAt))
		}
	}
	if len(p.rows) == 0 {
		return nil
	}
	return p.result.assemble(len(p.rows), side{}, side{batch: p.lookup.rows, rows: p.rows}, nil)
}
