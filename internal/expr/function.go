package expr

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// A function is an entry of the function table: all that the planner, the
// optimizer, the evaluator and the manual know about it.
type function struct {
	names string // separated by spaces; the first is the one in an Expr
	usage string // the arguments, for the manual; for an operator, the whole form
	doc   string // empty for a function that only this package may call

	takes   signature
	returns types.Type
	// resolve, if set, builds the expression from the converted arguments. It
	// serves results whose type varies, and functions made of other functions.
	resolve func(name string, args []*Expr) (*Expr, error)

	traits traits
	kernel kernelMaker
}

type traits uint8

const (
	seesNulls  traits = 1 << iota // the kernel deals with NULL arguments; otherwise any makes the result NULL
	makesNulls                    // the result may be NULL although no argument is
	fails                         // some arguments raise an error
	overflows                     // fails, unless canOverflow shows that the types rule it out
	volatile
)

// A section is a group of functions, and a heading of the manual.
type section struct {
	title     string
	functions []function
}

// functions finds an entry by any of its names. It never changes after init,
// which fills it because entries refer back to it.
var functions = map[string]*function{}

func init() {
	for _, s := range functionTable() {
		for i := range s.functions {
			for name := range strings.FieldsSeq(s.functions[i].names) {
				functions[name] = &s.functions[i]
			}
		}
	}
}

func functionTable() []section {
	return []section{
		{"Operators", operatorFunctions()},
		{"Conditions", conditionalFunctions()},
		{"Conversions", conversionFunctions()},
		{"Numbers", mathFunctions()},
		{"Strings", stringFunctions()},
		{"Encodings and digests", encodingFunctions()},
		{"Patterns", patternFunctions()},
		{"Parts of dates and times", datePartFunctions()},
		{"Date arithmetic", dateArithmeticFunctions()},
		{"Dates as text", dateTextFunctions()},
		{"JSON", jsonFunctions()},
	}
}

func (f *function) name() string {
	name, _, _ := strings.Cut(f.names, " ")
	return name
}

// IsFunction reports whether Call knows the name.
func IsFunction(name string) bool {
	f := functions[strings.ToLower(name)]
	return f != nil && f.doc != ""
}

// FunctionNames lists the names that Call knows.
func FunctionNames() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(functions)), func(name string) bool { return !IsFunction(name) })
}

// Call applies an operator or a scalar function, named in any case.
func Call(name string, args ...*Expr) (*Expr, error) {
	if !IsFunction(name) {
		return nil, sqlerr.New(sqlerr.UnknownFunction, "function %s does not exist", name)
	}
	f := functions[strings.ToLower(name)]
	args, err := f.takes.convert(strings.ToUpper(name), args)
	switch {
	case err != nil:
		return nil, err
	case f.resolve != nil:
		return f.resolve(f.name(), args)
	}
	return newCall(f.name(), f.returns, args...), nil
}

// newCall builds and folds a call whose arguments are as its kernel needs them.
func newCall(name string, t types.Type, args ...*Expr) *Expr {
	return fold(&Expr{Op: OpCall, Func: name, Type: t, Args: args})
}

// A signature says what arguments a function takes.
type signature struct {
	params   []param
	required int
	variadic bool // the last parameter repeats
}

func takes(params ...param) signature { return signature{params: params, required: len(params)} }

// optional adds parameters that may be left out.
func (s signature) optional(params ...param) signature {
	s.params = append(s.params, params...)
	return s
}

// repeated adds a parameter that is given any number of times.
func (s signature) repeated(p param) signature {
	s.params, s.variadic = append(s.params, p), true
	return s
}

func (s signature) convert(name string, args []*Expr) ([]*Expr, error) {
	if len(args) < s.required || len(args) > len(s.params) && !s.variadic {
		return nil, sqlerr.New(sqlerr.ArgumentCount, "%s takes %s, not %d", name, s.arity(), len(args))
	}
	converted := make([]*Expr, len(args))
	for i, arg := range args {
		p := s.params[min(i, len(s.params)-1)]
		var err error
		if converted[i], err = p.convert(arg); err != nil {
			return nil, err
		}
		if converted[i] == nil {
			return nil, sqlerr.New(sqlerr.TypeMismatch, "argument %d of %s must be %s, not %s", i+1, name, p, arg.Type).
				WithHint("convert it with CAST")
		}
	}
	return converted, nil
}

func (s signature) arity() string {
	noun := "arguments"
	if s.required == 1 {
		noun = "argument"
	}
	switch {
	case s.variadic:
		return fmt.Sprintf("at least %d %s", s.required, noun)
	case s.required < len(s.params):
		return fmt.Sprintf("%d to %d arguments", s.required, len(s.params))
	}
	return fmt.Sprintf("%d %s", s.required, noun)
}
