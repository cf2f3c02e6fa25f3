package expr

import (
	"bytes"
	"slices"
	"unicode/utf8"

	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// A likePattern is the pieces between a pattern's percent signs. It matches in time linear in the
// text for each piece: taking the earliest place for one never spoils a later one.
type likePattern struct {
	pieces []likePiece // the first begins the text and the last ends it
	binary bool
}

// A likePiece is literal text, with one character of any kind between neighbouring parts.
type likePiece [][]byte

func compileLike(pattern, escape []byte, binary bool) *likePattern {
	p := &likePattern{pieces: []likePiece{{nil}}, binary: binary}
	for len(pattern) > 0 {
		piece := &p.pieces[len(p.pieces)-1]
		isEscaped := len(escape) > 0 && len(pattern) > len(escape) && bytes.HasPrefix(pattern, escape)
		if isEscaped {
			pattern = pattern[len(escape):]
		}
		switch c := pattern[0]; {
		case c == '%' && !isEscaped:
			p.pieces = append(p.pieces, likePiece{nil})
		case c == '_' && !isEscaped:
			*piece = append(*piece, nil)
		default:
			last := &(*piece)[len(*piece)-1]
			*last = append(*last, c)
		}
		pattern = pattern[1:]
	}
	return p
}

func (p *likePattern) matches(s []byte) bool {
	s, ok := p.cutPrefix(s, p.pieces[0])
	if !ok || len(p.pieces) == 1 {
		return ok && len(s) == 0
	}
	s, ok = p.cutSuffix(s, p.pieces[len(p.pieces)-1])
	for i := 1; ok && i < len(p.pieces)-1; i++ {
		s, ok = p.cutThrough(s, p.pieces[i])
	}
	return ok
}

func (p *likePattern) firstSize(s []byte) int {
	if p.binary {
		return 1
	}
	_, size := utf8.DecodeRune(s)
	return size
}

func (p *likePattern) cutPrefix(s []byte, piece likePiece) (rest []byte, ok bool) {
	for i, part := range piece {
		if i > 0 {
			if len(s) == 0 {
				return nil, false
			}
			s = s[p.firstSize(s):]
		}
		if s, ok = bytes.CutPrefix(s, part); !ok {
			return nil, false
		}
	}
	return s, true
}

func (p *likePattern) cutSuffix(s []byte, piece likePiece) (rest []byte, ok bool) {
	for i, part := range slices.Backward(piece) {
		if s, ok = bytes.CutSuffix(s, part); !ok || i > 0 && len(s) == 0 {
			return nil, false
		}
		if _, size := utf8.DecodeLastRune(s); i > 0 && p.binary {
			s = s[:len(s)-1]
		} else if i > 0 {
			s = s[:len(s)-size]
		}
	}
	return s, true
}

// cutThrough returns what follows the first match of a piece.
func (p *likePattern) cutThrough(s []byte, piece likePiece) ([]byte, bool) {
	for {
		at := bytes.Index(s, piece[0])
		if at < 0 {
			return nil, false
		}
		if rest, ok := p.cutPrefix(s[at:], piece); ok || at == len(s) {
			return rest, ok
		}
		s = s[at+p.firstSize(s[at:]):]
	}
}

// needle returns the longest text that a match must hold somewhere in its middle.
func (p *likePattern) needle() (longest []byte) {
	for i := 1; i < len(p.pieces)-1; i++ {
		for _, part := range p.pieces[i] {
			if len(part) > len(longest) {
				longest = part
			}
		}
	}
	return longest
}

// search tests strings that lie end to end. It looks for the needle in all of them at once, and
// tries the pattern only where that is found.
func (p *likePattern) search(out []int64, text *vector.Strings, needle []byte) {
	clear(out)
	ends := text.Offsets[1:]
	for row, at := 0, text.Offsets[0]; row < len(out); row, at = row+1, ends[row] {
		i := simd.Index(text.Data[at:ends[len(out)-1]], needle)
		if i < 0 {
			return
		}
		for ends[row] <= at+i {
			row++
		}
		out[row] = int64(bit(p.matches(text.At(row))))
	}
}

func likeKernel(e *Expr) kernel {
	var patterns lastCompiled[*likePattern]
	compile := func(c *call) *likePattern {
		escape := []byte(`\`)
		if len(c.args) > 2 {
			escape = c.textArg(2)
		}
		if c.characters(escape) > 1 {
			c.fail(sqlerr.BadArgument, "the ESCAPE of LIKE must be one character, not %s", types.Quote(escape))
		}
		return patterns.get(c.textArg(1), escape, func() *likePattern { return compileLike(c.textArg(1), escape, c.binary) })
	}
	if !all(e.Args[1:], (*Expr).isKnown) {
		return boolRows(func(c *call) bool { return compile(c).matches(c.textArg(0)) })(e)
	}
	return func(c *call) error {
		p, v, out := compile(c), c.args[0], c.booleans()
		if needle := p.needle(); len(needle) > 1 && v.Dict == nil {
			p.search(out, &v.Text, needle)
			return c.err
		}
		for i := range out {
			out[i] = int64(bit(p.matches(v.Bytes(i))))
		}
		return c.err
	}
}

// lastCompiled remembers what was made of a pattern and its options, which seldom change
// from row to row.
type lastCompiled[T comparable] struct {
	pattern, options string
	compiled         T
}

func (l *lastCompiled[T]) get(pattern, options []byte, compile func() T) T {
	var none T
	if l.compiled == none || l.pattern != string(pattern) || l.options != string(options) {
		l.pattern, l.options, l.compiled = string(pattern), string(options), compile()
	}
	return l.compiled
}
