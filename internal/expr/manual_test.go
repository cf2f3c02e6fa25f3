package expr

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
	"unicode"
)

var rewrite = flag.Bool("rewrite", false, "write docs/functions.md from the function table")

const preface = `# Functions

A NULL argument gives NULL unless the entry says otherwise. Positions count characters from 1.
Aggregates and window functions are in [SQL](sql.md).

This page is made from the function table by ` + "`go test ./internal/expr -rewrite`.\n"

func manual() string {
	page := preface
	for _, s := range functionTable() {
		page += fmt.Sprintf("\n## %s\n\n| form | result |\n|---|---|\n", s.title)
		for _, f := range s.functions {
			if f.doc == "" {
				continue
			}
			names, doc := strings.Fields(strings.ToUpper(f.names)), f.doc
			form := fmt.Sprintf("%s(%s)", names[0], f.usage)
			if s.title == "Operators" || !unicode.IsLetter(rune(form[0])) || strings.Contains(f.usage, strings.ReplaceAll(names[0], "_", " ")) {
				form = f.usage
			} else if len(names) > 1 {
				doc += " Also " + strings.Join(names[1:], ", ") + "."
			}
			page += fmt.Sprintf("| `%s` | %s |\n", strings.ReplaceAll(form, "|", `\|`), strings.ReplaceAll(doc, "|", `\|`))
		}
	}
	return page
}

func TestManualIsCurrent(t *testing.T) {
	const path = "../../docs/functions.md"
	if *rewrite {
		if err := os.WriteFile(path, []byte(manual()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if page, err := os.ReadFile(path); err != nil || string(page) != manual() {
		t.Errorf("%s is out of date (%v): run this test with -rewrite", path, err)
	}
}
