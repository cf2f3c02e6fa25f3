package session

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/warehouse/warehouse/engine/internal/dispatch"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/plan/form"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/optimizer"
	"github.com/warehouse/warehouse/planner"
)

// This file runs the reads of a request together. Each is still executed in its turn, and then
// finds its plan already running. One that is ahead of its turn stops when its exchanges are full,
// so no result is held in memory.

const (
	// MostTogether is how many reads are planned together.
	MostTogether = 64
	// mostRunning is how many of them run at a time.
	mostRunning = 4
)

var readStart = regexp.MustCompile(`^(?is:\s|\(|/\*[^!].*?\*/|(?:-- |#)[^\n]*\n)*(?i:select|with)\b`)

// MayBeRead reports whether a statement begins as a query does. It then cannot change how the next is split off.
func MayBeRead(sql string) bool { return readStart.MatchString(sql) }

// A group is some reads that share a snapshot, a memory budget and the results of their common parts.
type group struct {
	members []*member // that have not had their turn
	all     []*member
	txn     *transaction // nil if it is the session's
}

// A member is a read of a group. Its statement does the work, and that of its turn answers for it.
type member struct {
	*reading
	prepared
	run *dispatch.Run
	err error
}

// Expect announces the statements that Execute will be given next, in place of any others. It
// changes no outcome, but consecutive reads among them are then planned and run together.
func (s *Session) Expect(statements []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open == nil {
		s.disband()
		s.expected = slices.Clone(statements)
	}
}

// disband stops the reads that have not had their turn.
func (s *Session) disband() {
	g := s.group
	if s.group = nil; g == nil {
		return
	}
	for _, m := range g.members {
		if m.run != nil {
			m.run.Close()
		}
	}
	for _, m := range g.all {
		m.cancel(nil)
		m.catalog.close()
	}
	if g.txn != nil {
		g.txn.Rollback()
	}
}

// nextMember returns the read that a statement has been planned as, or nil if it is to run by itself.
func (s *Session) nextMember(ctx context.Context, sql string) (m *member, err error) {
	if len(s.expected) == 0 || sql == "" || s.expected[0] != sql {
		// A client of the server has no other way to get a read's warnings.
		if !strings.EqualFold(sql, "SHOW WARNINGS") {
			s.disband()
			s.expected = nil
		}
		return nil, nil
	}
	if s.group == nil && len(s.expected) > 1 && s.mayGroup() {
		err = s.assemble(ctx, s.expected[:min(len(s.expected), MostTogether)])
	}
	if s.expected = s.expected[1:]; s.group == nil {
		return nil, err
	}
	return s.group.members[0], nil
}

// mayGroup is false where a read takes locks or begins a transaction, and where it has a time limit, which others would use up.
func (s *Session) mayGroup() bool {
	if s.txn == nil {
		return s.number("max_execution_time") == 0 && s.number("autocommit") != 0
	}
	return s.number("max_execution_time") == 0 && s.text("transaction_isolation") != serializable
}

// assemble makes a group of the leading reads, if there are several. It fails only if it is interrupted.
func (s *Session) assemble(request context.Context, statements []string) (err error) {
	ctx, leader, done := s.watch(request, statements[0], nil)
	defer done()
	g, txn := &group{}, s.txn
	if s.group = g; txn == nil {
		txn, err = s.host.begin(ctx, nil, false)
		txn.implicit, g.txn = true, txn
	}
	for i := 0; i < len(statements) && err == nil && len(g.all) == i; i++ {
		// A member outlives the call that made it. In its turn, it is stopped by that turn's context.
		own, cancel := context.WithCancelCause(context.WithoutCancel(request))
		defer context.AfterFunc(ctx, func() { cancel(context.Cause(ctx)) })()
		a := &activity{sql: statements[i], began: time.Now(), cancel: cancel, memory: leader.memory.Child(math.MaxInt64)}
		st := &statement{Session: s, activity: a, ctx: own, txn: txn}
		st.catalog = &catalogView{statement: st, Dictionary: txn.dictionary}
		if r := st.readAhead(); r != nil {
			g.all = append(g.all, &member{reading: r})
		} else {
			cancel(nil)
			st.catalog.close()
		}
	}
	if len(g.all) < 2 || g.plan() != nil || ctx.Err() != nil {
		s.disband()
		return context.Cause(ctx)
	}
	g.members = g.all
	return nil
}

// readAhead returns nil unless a statement is a read whose outcome cannot depend on those before it.
// One that fails here will fail again in its turn.
func (st *statement) readAhead() (r *reading) {
	defer sqlerr.Recover(new(error))
	if !MayBeRead(st.sql) {
		return nil
	}
	parsed, err := planner.Parse(st.sql, planner.ModeOf(st.text("sql_mode")))
	if err != nil {
		return nil
	}
	env, asked := st.env(), &spy{values: values{st.Session}}
	env.Session = asked
	bound, err := planner.Plan(parsed, env)
	q, isQuery := bound.(*planner.Query)
	if err != nil || !isQuery || len(q.Sources) > 0 || q.Locking != planner.NoLocks || asked.aboutLast {
		return nil
	}
	if r, err = st.read(st.withSelectLimit(q), true); err != nil {
		return nil
	}
	return r
}

// A spy notes whether a statement asks about the last one.
type spy struct {
	values
	aboutLast bool
}

func (s *spy) Variable(v planner.Variable) (*expr.Expr, error) {
	s.aboutLast = s.aboutLast || v.Name == "warning_count"
	return s.values.Variable(v)
}

func (s *spy) Function(name string) *expr.Expr {
	s.aboutLast = s.aboutLast || name == "row_count"
	return s.values.Function(name)
}

func (g *group) plan() (err error) {
	defer sqlerr.Recover(&err)
	for _, m := range g.all {
		m.consult(false)
	}
	g.shareParts()
	for _, m := range g.all {
		m.invest()
		m.prepared, m.err = m.finish(true)
	}
	return nil
}

// A use is a part of a member.
type use struct {
	*member
	part *optimizer.Part
}

func (u use) isOpen() bool { return u.reading.isOpen(u.part) }

// shareParts computes once each part that several members have, the largest first.
func (g *group) shareParts() {
	depth := func(p *optimizer.Part) (n int) {
		for ; p != nil; p = p.Outer {
			n++
		}
		return n
	}
	var sets [][]use
	positions := map[form.Digest]int{}
	for _, m := range g.all {
		for _, p := range m.parts {
			name := p.Form.Exactly()
			if _, seen := positions[name]; !seen {
				positions[name], sets = len(sets), append(sets, nil)
			}
			sets[positions[name]] = append(sets[positions[name]], use{m, p})
		}
	}
	deepest := func(uses []use) (most int) {
		for _, u := range uses {
			most = max(most, depth(u.part))
		}
		return most
	}
	slices.SortStableFunc(sets, func(a, b []use) int { return cmp.Compare(deepest(a), deepest(b)) })
	for _, uses := range sets {
		if uses = slices.DeleteFunc(uses, func(u use) bool { return !u.isOpen() }); len(uses) > 1 {
			share(uses)
		}
	}
}

// share computes a part for those of its uses that one plan can serve. The history shows that as a statement of its own.
func share(uses []use) {
	var demand form.Demand
	for _, u := range uses {
		demand = demand.With(&u.part.Form)
	}
	first := slices.MaxFunc(uses, func(a, b use) int { return cmp.Compare(len(a.part.Form.Columns), len(b.part.Form.Columns)) })
	c := first.fitting(first.part, demand)
	if c == nil {
		return
	}
	if uses = slices.DeleteFunc(uses, func(u use) bool { return !c.Form.Serves(&u.part.Form) }); len(uses) < 2 {
		return
	}
	a := &activity{serial: first.nextSerial(), sql: fmt.Sprintf("(a subexpression that a request uses %d times)", len(uses)), began: time.Now(), memory: first.memory}
	own, st := *first.reading, *first.statement
	own.statement, st.activity = &st, a
	rows := own.compute(c, first.part.MostRows)
	if rows == nil {
		return
	}
	st.record(a, &Result{returned: rows.Count}, nil)
	for _, u := range uses {
		u.known[u.part] = known{form: c.Form, rows: rows, name: "shared result"}
	}
}

// takeTurn is the action of a statement that has been planned as a member.
func (st *statement) takeTurn(m *member) (*Result, error) {
	g := st.group
	running := g.members[:min(len(g.members), mostRunning)]
	var all prepared
	for _, other := range running {
		all.scanned += other.prepared.scanned
	}
	leave, err := st.admit(all)
	if err != nil {
		return nil, err
	}
	for _, other := range running {
		if other.run == nil && other.err == nil {
			if other.run, other.err = other.start(other.prepared, false); other.err != nil {
				other.run = nil
			}
		}
	}
	if g.members = g.members[1:]; m.err != nil {
		leave()
		return nil, m.err
	}
	st.notePlan(m.plan)
	stop := context.AfterFunc(st.ctx, func() { m.cancel(context.Cause(st.ctx)) })
	return &Result{
		columns: m.query.Plan.Output, warnings: m.query.Warnings, run: m.run, recording: m.recording, leave: leave,
		cleanups: []func(){func() { stop() }},
	}, nil
}

// endTurn frees the group after its last member, or after a failure.
func (s *Session) endTurn(err error) {
	if s.group != nil && (err != nil || len(s.group.members) == 0) {
		s.disband()
	}
}

// budget returns what a statement draws from.
func (s *Session) budget(m *member) *memory.Budget {
	if m != nil {
		return m.memory
	}
	return s.host.Memory.Child(cmp.Or(s.number("query_memory"), math.MaxInt64))
}
