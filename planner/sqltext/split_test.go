package sqltext

import (
	"slices"
	"testing"
)

func TestSplitAtAnyChunkSize(t *testing.T) {
	want := []string{
		"-- a; b\nselect ';', \"a;\\\";\", `;` /* ; */",
		"select 1--2",
		"/*!40101 set x = '*/;' */",
		"select 'it''s;' # ;\n, 2",
		"select 3",
	}
	script := want[0] + "; ;\n" + want[1] + ";" + want[2] + ";/* only a comment */;" + want[3] + ";\n" + want[4]
	for size := 1; size <= len(script); size++ {
		var s Splitter
		var got []string
		for chunk := range slices.Chunk([]byte(script), size) {
			s.Add(string(chunk))
			for statement, ok := s.Next(); ok; statement, ok = s.Next() {
				got = append(got, statement)
			}
		}
		if last, ok := s.Flush(); ok {
			got = append(got, last)
		}
		if !slices.Equal(got, want) {
			t.Fatalf("in chunks of %d: got %q", size, got)
		}
	}
}

func TestComplete(t *testing.T) {
	for text, want := range map[string]bool{
		"":                    true,
		"-- comment":          true,
		"select 1;":           true,
		"select 1; -- done\n": true,
		"select 1":            false,
		"select 1; select":    false,
		"select ';":           false,
		"select 1 -- ;":       false,
		"/* ;":                false,
		`select 'a\';`:        false,
	} {
		if got := Complete(text, Mode{}); got != want {
			t.Errorf("Complete(%q) = %v", text, got)
		}
	}
	if !Complete(`select "a\";`, Mode{ANSIQuotes: true}) {
		t.Error("a backslash escapes nothing in a quoted name")
	}
}
