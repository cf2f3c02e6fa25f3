package session

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
)

// This file shows the history as system views.

func historyViews() []systemView {
	return []systemView{
		{"sys", "statements", "statement_id# session_id# user state started elapsed_us# row_count# memory_bytes# bytes_moved# error_code# error query", listStatements},
		{"sys", "statement_steps", "statement_id# step# route inputs table_name operators", listSteps},
		{"sys", "statement_vprocs", "statement_id# step# vproc# row_count# elapsed_us# bytes_moved#", listStepSites},
	}
}

// eachStatement visits, in order, the running and recent statements that the session may see.
func (st *statement) eachStatement(withSteps bool, see func(f *Finished, state types.Value)) {
	states := map[*Finished]types.Value{}
	var all []*Finished
	for _, p := range st.processes() {
		if a := p.running; a != nil && a.serial != 0 {
			f := p.describe(a)
			if f.Memory = a.memory.Used(); withSteps {
				f.steps = summarize(a.latest.Load(), nil, true)
			}
			all, states[f] = append(all, f), a.state()
		}
	}
	log := &st.host.history
	log.mu.Lock()
	all = slices.Concat(log.quick.entries, log.notable.entries, all)
	log.mu.Unlock()
	// One that has ended meanwhile is there twice, and the ended one comes first.
	slices.SortStableFunc(all, func(a, b *Finished) int { return cmp.Compare(a.ID, b.ID) })
	for _, f := range slices.CompactFunc(all, func(a, b *Finished) bool { return a.ID == b.ID }) {
		if st.watchesUser(f.User) {
			see(f, cmp.Or(states[f], text(f.Outcome())))
		}
	}
}

func numberIf(known bool, n int64) types.Value {
	if !known {
		return types.NullValue()
	}
	return number(n)
}

func listStatements(st *statement, l *listing) error {
	st.eachStatement(false, func(f *Finished, state types.Value) {
		message, ended := strings.ToValidUTF8(f.message, "?"), state.Str == f.Outcome()
		if f.isDiscreet() {
			message = ""
		}
		l.add(number(f.ID), number(f.Session), text(f.User.User), state, text(f.Began.UTC().Format("2006-01-02 15:04:05.000000")),
			number(f.Elapsed.Microseconds()), numberIf(ended, f.Rows), number(f.Memory), numberIf(ended, f.Moved),
			numberIf(f.Code != 0, int64(f.Code)), textOrNull(message), text(f.Text()))
	})
	return nil
}

func listSteps(st *statement, l *listing) error {
	st.eachStatement(true, func(f *Finished, _ types.Value) {
		discreet := f.isDiscreet()
		for i, step := range f.steps {
			var inputs []string
			for _, input := range step.inputs {
				inputs = append(inputs, strconv.Itoa(input+1))
			}
			if discreet {
				step.operators = ""
			}
			l.add(number(f.ID), number(i+1), text(step.route.String()), textOrNull(strings.Join(inputs, ",")),
				textOrNull(step.table), textOrNull(strings.ToValidUTF8(step.operators, "?")))
		}
	})
	return nil
}

func listStepSites(st *statement, l *listing) error {
	st.eachStatement(true, func(f *Finished, _ types.Value) {
		for i, step := range f.steps {
			for _, s := range step.sites {
				l.add(number(f.ID), number(i+1), numberIf(s.site != plan.Coordinator, int64(s.site)),
					numberIf(s.ran, s.rows), numberIf(s.ran, s.took.Microseconds()), numberIf(s.ran, s.bytes))
			}
		}
	})
	return nil
}
