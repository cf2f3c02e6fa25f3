package sqltext

import "slices"

// concatOperator gives || the precedence of |: below arithmetic, above comparison.
func concatOperator(p *pass) bool {
	t := p.in[0]
	return p.replace(1, t.symbol("|"), t.named(MarkConcat), t.wrap(), t.symbol("|"))
}

// likeOperand lets a pattern be any arithmetic expression, such as 'a' || '%',
// and rewrites ILIKE.
func likeOperand(p *pass) bool {
	t, n := p.in[0], arithmeticLength(p.in[1:])
	operand := p.in[1 : 1+n]
	switch {
	case n > 0 && t.key == "ILIKE":
		return p.replace(1+n, t.keyword("LIKE"), t.named(MarkILike), t.wrap(operand...))
	case n > primaryLength(operand):
		return p.replace(1+n, t, operand[0].wrap(operand...))
	}
	return false
}

// isDistinctFrom rewrites IS [NOT] DISTINCT FROM in terms of <=>.
func isDistinctFrom(p *pass) bool {
	t := p.in[0]
	if hasKeys(p.in, "IS", "NOT", "DISTINCT", "FROM") {
		return p.replace(4, t.symbol("<=>"))
	}
	if !hasKeys(p.in, "IS", "DISTINCT", "FROM") {
		return false
	}
	n := arithmeticLength(p.in[3:])
	if n == 0 {
		return p.fail(p.in[2], "a value must follow IS DISTINCT FROM")
	}
	return p.replace(3+n, slices.Concat([]token{t.symbol("<=>")}, t.call(MarkDistinct, p.in[3:3+n]...))...)
}

// arithmeticLength measures the expression at the start of tokens, up to the
// first operator that binds no tighter than a comparison.
func arithmeticLength(tokens []token) int {
	length := 0
	for i := 0; ; i++ {
		for isPrefixOperator(tokenAt(tokens, i).key) {
			i++
		}
		n := primaryLength(tokens[i:])
		if n == 0 {
			return length
		}
		i += n
		length = i
		if !isArithmeticOperator(tokenAt(tokens, i).key) {
			return length
		}
	}
}

func isPrefixOperator(key string) bool {
	return key == "+" || key == "-" || key == "~" || key == "!" || key == "BINARY"
}

func isArithmeticOperator(key string) bool {
	switch key {
	case "+", "-", "*", "/", "%", "DIV", "MOD", "|", "||", "&", "^", "<<", ">>", "->", "->>", "COLLATE":
		return true
	}
	return false
}

// primaryLength measures the literal, name, call or group at the start of tokens.
func primaryLength(tokens []token) int {
	first, second := tokenAt(tokens, 0), tokenAt(tokens, 1)
	switch {
	case isLiteralPrefix(first) && (second.kind == str || second.kind == number),
		(first.key == "MOD" || first.key == "EXISTS") && second.kind == parens:
		return 2
	case first.key == "INTERVAL":
		const longest = 4 // INTERVAL - f (x) DAY
		for n := 2; n <= longest; n++ {
			if isIntervalUnit(tokenAt(tokens, n).key) {
				return n + 1
			}
		}
		return 0
	case first.isName():
		n := 1
		for tokenAt(tokens, n).key == "." && tokenAt(tokens, n+1).kind == name {
			n += 2
		}
		if tokenAt(tokens, n).kind == parens {
			n++
		}
		return n
	case isOperand(first):
		return 1
	}
	return 0
}

// primaryLengthBackward measures the primary that tokens end with.
func primaryLengthBackward(tokens []token) int {
	last := func(i int) token { return tokenAt(tokens, len(tokens)-1-i) }
	switch {
	case last(0).kind == str && isLiteralPrefix(last(1)),
		last(0).kind == parens && (last(1).isName() || last(1).key == "EXISTS"):
		return 2
	case last(0).isName():
		n := 1
		for last(n).key == "." && last(n+1).isName() {
			n += 2
		}
		return n
	case isOperand(last(0)):
		return 1
	}
	return 0
}

func isOperand(t token) bool {
	return t.kind == str || t.kind == number || t.kind == variable || t.kind == param || t.group != nil
}

// isLiteralPrefix reports whether t gives a type or character set to the literal after it.
func isLiteralPrefix(t token) bool {
	return t.key == "DATE" || t.key == "TIME" || t.key == "TIMESTAMP" || t.kind == word && t.key[0] == '_'
}
