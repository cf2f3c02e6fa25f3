package form

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"math"
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/types"
)

// A Digest stands for a text. The hash is a cryptographic one, since users share results by it.
type Digest struct{ Hi, Lo uint64 }

func (d Digest) compare(e Digest) int {
	return cmp.Or(cmp.Compare(d.Hi, e.Hi), cmp.Compare(d.Lo, e.Lo))
}

// With returns a digest that only d and e together give.
func (d Digest) With(e Digest) Digest {
	var room [32]byte
	return Text(room[:0]).Digest(d).Digest(e).Sum()
}

// Set returns the given digests in order, each once.
func Set(lists ...[]Digest) []Digest {
	all := slices.Concat(lists...)
	slices.SortFunc(all, Digest.compare)
	return slices.Compact(all)
}

// Subset reports whether all of some digests are among others.
func Subset(some, others []Digest) bool {
	return !slices.ContainsFunc(some, func(d Digest) bool { return !slices.Contains(others, d) })
}

// Text is what a digest is made from. Each piece shows where it ends.
type Text []byte

// Begin starts a text with a word that says what it describes.
func Begin(word string) Text { return make(Text, 0, 128).Word(word) }

// Sum returns the text's digest.
func (t Text) Sum() Digest {
	sum := sha256.Sum256(t)
	return Digest{binary.LittleEndian.Uint64(sum[:]), binary.LittleEndian.Uint64(sum[8:])}
}

// Number adds a number.
func (t Text) Number(n int64) Text { return binary.AppendVarint(t, n) }

// Flag adds a truth value.
func (t Text) Flag(b bool) Text {
	if b {
		return append(t, 1)
	}
	return append(t, 0)
}

// Word adds a string.
func (t Text) Word(s string) Text { return append(t.Number(int64(len(s))), s...) }

// Digest adds a digest.
func (t Text) Digest(d Digest) Text {
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(t, d.Hi), d.Lo)
}

// List adds digests.
func (t Text) List(list []Digest) Text {
	t = t.Number(int64(len(list)))
	for _, d := range list {
		t = t.Digest(d)
	}
	return t
}

// Type adds a type.
func (t Text) Type(of types.Type) Text {
	return append(t.Flag(of.Unsigned), byte(of.Kind), of.Precision, of.Scale).Number(int64(of.Length))
}

// Value adds a value.
func (t Text) Value(v types.Value) Text {
	return t.Flag(v.Null).Number(v.Int.Hi).Number(int64(v.Int.Lo)).Number(int64(math.Float64bits(v.Float))).Word(v.Str)
}

// Expr adds an expression, whose columns are named by a function.
func (t Text) Expr(e *expr.Expr, name func(expr.ColumnID) Digest) Text {
	switch t = append(t, byte(e.Op)).Type(e.Type); e.Op {
	case expr.OpColumn:
		return t.Digest(name(e.Column))
	case expr.OpConst:
		return t.Value(e.Value)
	}
	t = t.Word(e.Func).Value(e.Value).Number(int64(len(e.Args)))
	for _, arg := range e.Args {
		t = t.Expr(arg, name)
	}
	return t
}
