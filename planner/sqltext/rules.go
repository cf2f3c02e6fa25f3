package sqltext

import (
	"math/bits"
	"strings"
	"sync"
)

// A rule rewrites one form of syntax within one level of the tree.
type rule struct {
	// triggers lists the keys of the tokens at which the form can begin.
	triggers string
	// apply is called with such a token next in the input. If the form is there,
	// it consumes the form, emits its replacement and reports true.
	apply func(*pass) bool
}

// rules lists the rewrites in the order in which they run. Operands come before
// the operators that must find their ends, and expressions before clauses.
func rules() []rule {
	return []rule{
		{"DOUBLE CHARACTER CHAR WITHOUT INT1 INT2 INT3 INT4 INT8 DEC", typeSynonym},
		{"GENERATED", identityColumn},
		{"GROUPING", groupingSets},
		{ordinaryNames, quoteOrdinaryName},
		{"(", callModifiers},
		{"CAST CONVERT", castCall},
		{"EXTRACT", extractField},
		{"INTERVAL", intervalLiteral},
		{"::", castOperator},
		{"=>", namedArgument},
		{"||", concatOperator},
		{"LIKE ILIKE ESCAPE", likeOperand},
		{"IS", isDistinctFrom},
		{"NULLS", nullsOrder},
		{"OFFSET FETCH LIMIT", rowLimit},
		{"BY", byList},
		{"FULL", fullJoin},
		{"SELECT", selectClauses},
		{"UNION INTERSECT EXCEPT VALUES WITH (", queryOperands},
	}
}

// A ruleTable finds the rules that a token triggers.
type ruleTable struct {
	rules []rule
	byKey map[string]uint32 // a bit for each rule
}

var loadRules = sync.OnceValue(func() ruleTable {
	table := ruleTable{rules: rules(), byKey: map[string]uint32{}}
	for i, r := range table.rules {
		for _, key := range strings.Fields(r.triggers) {
			table.byKey[key] |= 1 << i
		}
	}
	return table
})

// rewrite applies the rules to g and to every level inside it, innermost first.
func (s *Statement) rewrite(g *group, table ruleTable) error {
	var triggered uint32
	for _, t := range g.tokens {
		if t.group != nil {
			if err := s.rewrite(t.group, table); err != nil {
				return err
			}
		}
		triggered |= table.byKey[t.key]
	}
	for ; triggered != 0; triggered &= triggered - 1 {
		i := bits.TrailingZeros32(triggered)
		p := pass{statement: s, level: g, in: g.tokens, out: g.tokens[:0:0]}
		for len(p.in) > 0 && p.err == nil {
			if table.byKey[p.in[0].key]&(1<<i) == 0 || !table.rules[i].apply(&p) {
				p.keep()
			}
		}
		if p.err != nil {
			return p.err
		}
		g.tokens = p.out
	}
	return nil
}

// A pass is one rule's walk over one level.
type pass struct {
	statement *Statement
	level     *group
	in, out   []token
	changed   bool // until it is set, out is a prefix of the level and nothing is copied
	err       error
}

// keep moves one token from the input to the output.
func (p *pass) keep() {
	if p.changed {
		p.out = append(p.out, p.in[0])
	} else {
		n := len(p.out) + 1
		p.out = p.level.tokens[:n:n]
	}
	p.in = p.in[1:]
}

// replace consumes n tokens and emits others. It reports true, as its caller must.
func (p *pass) replace(n int, with ...token) bool {
	p.changed = true
	p.in = p.in[n:]
	p.out = append(p.out, with...)
	return true
}

// takeBack removes the last n tokens from the output and returns a copy of them.
func (p *pass) takeBack(n int) []token {
	rest := len(p.out) - n
	taken := append([]token(nil), p.out[rest:]...)
	if p.changed {
		p.out = p.out[:rest]
	} else {
		p.out, p.changed = p.out[:rest:rest], true
	}
	return taken
}

func (p *pass) fail(at token, format string, args ...any) bool {
	p.err = syntaxError(int(at.pos), format, args...)
	return true
}

// peek returns the i'th token of the input.
func (p *pass) peek(i int) token { return tokenAt(p.in, i) }

// last returns the i'th token from the end of the output.
func (p *pass) last(i int) token { return tokenAt(p.out, len(p.out)-1-i) }
