package dbgen

import "slices"

// token is a word with the space before it, or a punctuation mark. There are
// fewer than 256, so one byte names each.
type token = uint8

// maxTokenLen bounds a token's text, so that a copy is one fixed-size move.
const maxTokenLen = 16

// vocabulary gives the text of each token.
type vocabulary struct {
	text   [256][maxTokenLen]byte
	length [256]uint8
	count  int
}

func (v *vocabulary) add(text string) token {
	t := token(v.count)
	v.length[t] = uint8(copy(v.text[t][:], text))
	v.count++
	return t
}

// urn holds each choice as many times as its weight.
type urn[T any] []T

func (u urn[T]) draw(s *stream) T { return u[s.between(0, int64(len(u)-1))] }

func (u urn[T]) with(weight int, choice T) urn[T] {
	return append(u, slices.Repeat([]T{choice}, weight)...)
}

func (v *vocabulary) urn(prefix string, list []weighted) urn[token] {
	var u urn[token]
	for _, run := range list {
		for _, word := range run.choices {
			u = u.with(run.weight, v.add(prefix+word))
		}
	}
	return u
}

// grammar makes the sentences of the text pool. In a form, N is a noun (or in
// a sentence a noun phrase), V a verb (phrase), P a prepositional phrase, J an
// adjective, D an adverb and X an auxiliary.
type grammar struct {
	random                          stream
	sentences, nounForms, verbForms urn[string]
	words                           [128]urn[token] // by letter of a form
	prepositions, terminators       urn[token]
	the, comma                      token
}

func newGrammar(v *vocabulary) *grammar {
	return &grammar{
		random:    933588178,
		sentences: urn[string]{}.with(3, "NV").with(3, "NVP").with(3, "NVN").with(1, "NPVN").with(1, "NPVP"),
		nounForms: urn[string]{}.with(10, "N").with(20, "JN").with(10, "J,JN").with(50, "DJN"),
		verbForms: urn[string]{}.with(30, "V").with(1, "XV").with(40, "VD").with(1, "XVD"),
		words: [128]urn[token]{
			'N': v.urn(" ", nouns()),
			'V': v.urn(" ", verbs()),
			'J': v.urn(" ", adjectives()),
			'D': v.urn(" ", adverbs()),
			'X': v.urn(" ", auxiliaries()),
		},
		prepositions: v.urn(" ", prepositions()),
		terminators:  v.urn("", terminators()),
		the:          v.add(" the"),
		comma:        v.add(","),
	}
}

func (g *grammar) appendSentence(dst []token) []token {
	for _, part := range []byte(g.sentences.draw(&g.random)) {
		switch part {
		case 'N':
			dst = g.appendPhrase(dst, g.nounForms)
		case 'V':
			dst = g.appendPhrase(dst, g.verbForms)
		case 'P':
			dst = append(dst, g.prepositions.draw(&g.random), g.the)
			dst = g.appendPhrase(dst, g.nounForms)
		}
	}
	return append(dst, g.terminators.draw(&g.random))
}

func (g *grammar) appendPhrase(dst []token, forms urn[string]) []token {
	for _, letter := range []byte(forms.draw(&g.random)) {
		if letter == ',' {
			dst = append(dst, g.comma)
		} else {
			dst = append(dst, g.words[letter].draw(&g.random))
		}
	}
	return dst
}
