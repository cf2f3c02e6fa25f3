package dbgen

const (
	// poolSize is the length of the text from which every comment is cut.
	poolSize = 300 << 20
	// markSpacing is the number of bytes of text between two marks.
	markSpacing = 128
	// markOffsetBits is enough for an offset into a token.
	markOffsetBits = 4
	// minMeanTokenLen is a bound that sizes the token array in advance.
	minMeanTokenLen = 6

	maxCommentLen = 198
)

// pool holds the 300 MiB of text as tokens, in a fifth of the memory. Since a
// word's token starts with a space, the tokens spell one space and then the
// text.
type pool struct {
	vocabulary
	tokens []token
	// marks[i] locates byte i·markSpacing: a token's index, and in the low bits
	// the offset into that token.
	marks []uint32
}

func newPool() *pool {
	p := &pool{
		tokens: make([]token, 0, poolSize/minMeanTokenLen),
		marks:  make([]uint32, 0, poolSize/markSpacing+2),
	}
	g := newGrammar(&p.vocabulary)
	for size, nextMark := 0, 0; size <= poolSize; {
		first := len(p.tokens)
		p.tokens = g.appendSentence(p.tokens)
		for i, t := range p.tokens[first:] {
			end := size + int(p.length[t])
			if end > nextMark {
				p.marks = append(p.marks, uint32((first+i)<<markOffsetBits|(nextMark-size)))
				nextMark += markSpacing
			}
			size = end
		}
	}
	return p
}

// appendText appends length bytes of the text, starting at offset.
func (p *pool) appendText(dst []byte, offset, length int) []byte {
	offset++ // the leading space
	mark := p.marks[offset/markSpacing]
	next := int(mark >> markOffsetBits)
	skip := offset%markSpacing + int(mark&(1<<markOffsetBits-1))
	for skip >= int(p.length[p.tokens[next]]) {
		skip -= int(p.length[p.tokens[next]])
		next++
	}
	var text [maxCommentLen + 2*maxTokenLen]byte
	for size := 0; size < skip+length; next++ {
		t := p.tokens[next]
		*(*[maxTokenLen]byte)(text[size:]) = p.text[t]
		size += int(p.length[t])
	}
	return append(dst, text[skip:skip+length]...)
}
