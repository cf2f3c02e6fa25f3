package sqltext

import (
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"
	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// TestParse shows what the binder is given for each statement, with $ for a
// marker's prefix. A "query" is also tried inside a string, comments and a subquery.
func TestParse(t *testing.T) {
	datadriven.Walk(t, "testdata", func(t *testing.T, path string) {
		if strings.Contains(path, "fuzz") {
			return
		}
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			s, err := Parse(d.Input, Mode{ANSIQuotes: d.HasArg("ansi"), NoBackslashEscapes: d.HasArg("no_backslash_escapes")})
			if err != nil {
				return err.Error()
			}
			if d.Cmd == "query" {
				checkEmbedded(t, d.Input, spell(s))
			}
			return show(s)
		})
	})
}

func spell(s *Statement) string {
	return strings.NewReplacer(markerPrefix, "$", "`", "").Replace(sqlparser.String(s.AST))
}

func show(s *Statement) string {
	if s.Command != nil {
		return fmt.Sprintf("%T %+v", s.Command, s.Command)
	}
	out := spell(s)
	if _, ok := s.AST.(*sqlparser.CommentOnly); ok {
		out = "(empty)"
	}
	for i, block := range s.blocks {
		if block.Operator != Union {
			out += fmt.Sprintf("\n%d: %s", i, map[SetOperator]string{Intersect: "intersect", Except: "except"}[block.Operator])
		}
	}
	if !reflect.DeepEqual(s.Placement, Placement{}) {
		out += fmt.Sprintf("\nplacement: %+v", s.Placement)
	}
	if s.ViewQuery != "" {
		out += "\nview: " + s.ViewQuery
	}
	if s.GlobalIndex {
		out += "\nglobal"
	}
	return out
}

func mustParse(t *testing.T, text string) *Statement {
	t.Helper()
	s, err := Parse(text, Mode{})
	if err != nil {
		t.Fatalf("%.200s: %v", text, err)
	}
	return s
}

func checkEmbedded(t *testing.T, query, want string) {
	item := mustParse(t, "select "+QuoteString(query)).AST.(*sqlparser.Select).SelectExprs.Exprs[0]
	if got := item.(*sqlparser.AliasedExpr).Expr.(*sqlparser.Literal).Val; got != query {
		t.Errorf("in a string, %s became %s", query, got)
	}
	commented := "select 1 -- " + query + "\n# " + query + "\n/* " + strings.ReplaceAll(query, "*/", "") + " */"
	if got := spell(mustParse(t, commented)); got != "select /* 0 */ 1 from dual" {
		t.Errorf("in comments, %s gave %s", query, got)
	}
	for _, outer := range []string{"select exists (%s)", "select 1 from (%s) d", "with c as (%s) select 1"} {
		if got := spell(mustParse(t, fmt.Sprintf(outer, query))); !strings.Contains(got, want) {
			t.Errorf("as a subquery, %s became\n%s\nwhich lacks\n%s", query, got, want)
		}
	}
}

func TestItemsAreTheUsersText(t *testing.T) {
	s := mustParse(t, "SELECT DISTINCT a::INT ||  'x', Sum(b) FILTER (WHERE c) /* no */ FROM t QUALIFY d")
	var got []string
	for _, span := range s.Block(s.AST.(*sqlparser.Select)).Items {
		got = append(got, s.Text[span.Start:span.End])
	}
	if want := []string{"a::INT ||  'x'", "Sum(b) FILTER (WHERE c)"}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestLocateTellsEqualNamesApart(t *testing.T) {
	const text = "select a as a, a::int from a where t.a = a"
	s := mustParse(t, text)
	where := s.AST.(*sqlparser.Select).Where.Expr.(*sqlparser.ComparisonExpr)
	if got, want := s.Locate(where.Right), len(text)-1; got != want {
		t.Errorf("a is at %d, want %d", got, want)
	}
	if got, want := s.Locate(where), strings.Index(text, "t.a"); got != want {
		t.Errorf("t.a = a is at %d, want %d", got, want)
	}
}

func TestLimits(t *testing.T) {
	const far = 100 * MaxNesting
	for name, test := range map[string]struct {
		text string
		want sqlerr.Code
	}{
		"parentheses": {"select " + strings.Repeat("(", far) + "1" + strings.Repeat(")", far), sqlerr.TooDeep},
		"case":        {"select " + strings.Repeat("case when ", far), sqlerr.TooDeep},
		"casts":       {"select 1" + strings.Repeat("::int", far), sqlerr.TooDeep},
		"bytes":       {strings.Repeat(" ", MaxStatementBytes+1), sqlerr.TooLarge},
		"marker":      {"select `" + MarkStar + "`()", sqlerr.Syntax},
	} {
		if _, err := Parse(test.text, Mode{}); !sqlerr.Has(err, test.want) {
			t.Errorf("%s: got %v, want error %d", name, err, test.want)
		}
	}
	mustParse(t, "select "+strings.Repeat("(", MaxNesting)+"1"+strings.Repeat(")", MaxNesting))
}

// FuzzParse checks that any text gives a statement or a user's error, and that
// rewriting for the default mode changes no meaning.
func FuzzParse(f *testing.F) {
	for _, file := range []string{"queries", "statements", "errors"} {
		for _, input := range inputsOf(f, "testdata/"+file) {
			f.Add(input, false)
		}
	}
	f.Fuzz(func(t *testing.T, text string, ansi bool) {
		mode := Mode{ANSIQuotes: ansi}
		Split(text, mode)
		s, err := Parse(text, mode)
		if err != nil {
			if code := sqlerr.From(err).Code; code == sqlerr.Internal {
				t.Fatalf("not a user's error: %v", err)
			}
			return
		}
		if query, ok := s.AST.(*sqlparser.Select); ok {
			s.Locate(query)
			if got := spell(mustParse(t, portable(text, mode))); got != spell(s) {
				t.Fatalf("respelled, it reads as\n%s\nnot\n%s", got, spell(s))
			}
		}
	})
}

// inputsOf returns the statements of a golden file.
func inputsOf(f *testing.F, path string) []string {
	data, err := os.ReadFile(path)
	if err != nil {
		f.Fatal(err)
	}
	var inputs []string
	for entry := range strings.SplitSeq(string(data), "\n\n") {
		_, rest, _ := strings.Cut(entry, "\n")
		input, _, _ := strings.Cut(rest, "\n----")
		inputs = append(inputs, input)
	}
	return inputs
}
