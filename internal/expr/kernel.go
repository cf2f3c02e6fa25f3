package expr

import (
	"math"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Limits on the strings that functions make.
const (
	MaxStringBytes = 64 << 20  // one value
	maxBatchBytes  = 512 << 20 // all the values of a batch
)

// A kernel computes one operation for every row of a call, which has at least
// one. It leaves NULLs to the call, and raises no error for a NULL row.
type kernel func(c *call) error

// A kernelMaker prepares the kernel of an expression. It can study constant
// arguments once, and give the kernel buffers of its own.
type kernelMaker func(e *Expr) kernel

// plain is the maker of a kernel that needs no preparation.
func plain(k kernel) kernelMaker { return func(*Expr) kernel { return k } }

// A call is the arguments and result of a kernel.
type call struct {
	expr  *Expr
	args  []*vector.Vector
	rows  int
	nulls []bool // of the result; empty while there are none

	out    vector.Vector
	view   *vector.Vector // shares an argument's buffers, so is never written through
	result *vector.Vector // out or view

	row    int   // where a row-wise kernel is
	err    error // what it has met
	binary bool  // an argument is a BLOB, so characters are bytes
}

func (s *scope) kernelStep(e *Expr) (step, error) {
	maker, operands := kernelOf(e)
	if maker == nil {
		return nil, sqlerr.New(sqlerr.Internal, "no way to evaluate %s", e)
	}
	args, err := s.compileAll(operands)
	if err != nil {
		return nil, err
	}
	run, strict := maker(e), e.isStrict() || e.Op == OpIn
	c := &call{expr: e, args: make([]*vector.Vector, len(args)), out: vector.Vector{Type: e.Type}}
	c.binary = slices.ContainsFunc(operands, func(arg *Expr) bool { return arg.Type.Kind == types.Blob })
	return func() (*vector.Vector, error) {
		c.rows, c.nulls, c.result, c.err = s.rows, c.nulls[:0], &c.out, nil
		c.out.Reset()
		if c.rows == 0 {
			return c.result, nil
		}
		for i, arg := range args {
			v, err := arg.eval()
			if err != nil {
				return nil, err
			}
			if c.args[i] = v; strict {
				c.addNulls(v)
			}
		}
		err := run(c)
		c.result.Nulls = c.nulls
		return c.result, err
	}, nil
}

// kernelOf returns the maker of e's kernel, and the arguments it takes as vectors.
func kernelOf(e *Expr) (kernelMaker, []*Expr) {
	switch e.Op {
	case OpNot:
		return plain(notKernel), e.Args
	case OpIsNull:
		return plain(isNullKernel), e.Args
	case OpIn:
		return inKernel, e.Args[:1]
	case OpCast:
		return castKernel, e.Args
	case OpNotDistinct:
		return plain(notDistinctKernel), e.Args
	case OpCall:
		if f := functions[e.Func]; f != nil {
			return f.kernel, e.Args
		}
		return nil, nil
	}
	return plain(compareKernel), e.Args
}

// addNulls makes the result NULL wherever v is.
func (c *call) addNulls(v *vector.Vector) {
	switch {
	case !v.HasNulls():
	case len(c.nulls) == 0:
		c.nulls = append(c.nulls, v.Nulls...)
	default:
		for i, null := range v.Nulls[:len(c.nulls)] {
			c.nulls[i] = bit(c.nulls[i])|bit(null) != 0
		}
	}
}

func (c *call) isNull(i int) bool { return len(c.nulls) > 0 && c.nulls[i] }

func (c *call) setNull(i int) {
	if len(c.nulls) == 0 {
		c.nulls = vector.Resize(c.nulls, c.rows)
		clear(c.nulls)
	}
	c.nulls[i] = true
}

// booleans returns the result for the kernel to fill with 0 and 1.
func (c *call) booleans() []int64 {
	out := c.out.ResetInts(c.rows)
	c.out.Bounds = vector.Bounds{Min: 0, Max: 1, Known: true}
	return out
}

// handOn makes the values of v the result, without copying them.
func (c *call) handOn(v *vector.Vector) {
	if c.view == nil {
		c.view = new(vector.Vector)
	}
	*c.view = *v
	c.view.Type, c.result = c.expr.Type, c.view
}

// bit returns 1 for true and 0 for false. It compiles to no branch.
func bit(b bool) int {
	if b {
		return 1
	}
	return 0
}

// Functions too varied for loops of their own are written for one row. Such a
// function reads its arguments with these methods, and is not called for a row
// that is already NULL.

func (c *call) intArg(k int) int64     { return c.args[k].Ints[c.row] }
func (c *call) floatArg(k int) float64 { return c.args[k].Floats[c.row] }
func (c *call) textArg(k int) []byte   { return c.args[k].Bytes(c.row) }
func (c *call) nullArg(k int) bool     { return c.args[k].IsNull(c.row) }

// intArgOr returns an optional argument.
func (c *call) intArgOr(k int, absent int64) int64 {
	if k < len(c.args) {
		return c.intArg(k)
	}
	return absent
}

// null makes the row NULL, and returns a number to stand in for its value.
func (c *call) null() int64 {
	c.setNull(c.row)
	return 0
}

// fail ends the call with an error, and returns a number to stand in for the value.
func (c *call) fail(code sqlerr.Code, format string, args ...any) int64 {
	if c.err == nil {
		c.err = sqlerr.New(code, format, args...)
	}
	return 0
}

// roomFor reports whether a string of count pieces of the given size is within
// the limit, and fails the call if not.
func (c *call) roomFor(count int64, size int) bool {
	if size > 0 && count > int64(MaxStringBytes/size) {
		c.fail(sqlerr.TooLarge, "the result of %s would be longer than the limit of %d MiB", c.name(), MaxStringBytes>>20)
	}
	return c.err == nil
}

// intRows makes a kernel of a function that computes one row's integer.
func intRows(f func(c *call) int64) kernelMaker {
	return plain(func(c *call) error { return eachRow(c, c.out.ResetInts(c.rows), f) })
}

// boolRows makes a kernel of a function that tests one row.
func boolRows(f func(c *call) bool) kernelMaker {
	return intRows(func(c *call) int64 { return int64(bit(f(c))) })
}

// floatRows makes a kernel of a function that computes one row's DOUBLE.
func floatRows(f func(c *call) float64) kernelMaker {
	return plain(func(c *call) error {
		if err := eachRow(c, c.out.ResetFloats(c.rows), f); err != nil {
			return err
		}
		return c.checkFloats()
	})
}

func eachRow[T int64 | float64](c *call, out []T, f func(c *call) T) error {
	for c.row = 0; c.row < len(out) && c.err == nil; c.row++ {
		if c.isNull(c.row) {
			out[c.row] = 0
		} else {
			out[c.row] = f(c)
		}
	}
	return c.err
}

// textRows makes a kernel of a function that appends one row's string to dst.
func textRows(f func(c *call, dst []byte) []byte) kernelMaker {
	return plain(func(c *call) error {
		text := &c.out.Text
		text.Offsets = vector.Resize(text.Offsets, c.rows+1)
		text.Offsets[0] = 0
		for c.row = 0; c.row < c.rows && c.err == nil; c.row++ {
			if !c.isNull(c.row) {
				text.Data = f(c, text.Data)
			}
			text.Offsets[c.row+1] = len(text.Data)
			if len(text.Data) > MaxStringBytes {
				c.checkText(text)
			}
		}
		return c.err
	})
}

func (c *call) checkText(text *vector.Strings) {
	if c.roomFor(1, len(text.At(c.row))) && len(text.Data) > maxBatchBytes {
		c.fail(sqlerr.TooLarge, "the results of %s for %d rows together pass the limit of %d MiB",
			c.name(), c.row+1, maxBatchBytes>>20)
	}
}

// checkFloats keeps the promise that a float is finite: an undefined result
// becomes NULL, and an infinite one is an error.
func (c *call) checkFloats() error {
	for i, f := range c.out.Floats {
		if f*0 == 0 {
			continue
		}
		if math.IsInf(f, 0) && !c.isNull(i) {
			return c.overflow(i)
		}
		c.out.Floats[i] = 0
		c.setNull(i)
	}
	return nil
}

// overflow returns the error for a row whose result is out of range.
func (c *call) overflow(row int) error {
	shown := *c.expr
	shown.Args = make([]*Expr, len(c.args))
	for i, v := range c.args {
		shown.Args[i] = Const(v.Value(row), c.expr.Args[i].Type)
	}
	return sqlerr.New(sqlerr.Overflow, "%s value is out of range in %s", c.expr.Type, &shown)
}

// within returns n if it lies from lo to hi, and otherwise fails the call.
func (c *call) within(n, lo, hi int64) int64 {
	if n < lo || n > hi {
		c.err = c.overflow(c.row)
		return 0
	}
	return n
}

func (c *call) name() string { return strings.ToUpper(c.expr.Func) }
