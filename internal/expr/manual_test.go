package expr

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"unicode"
)

var rewrite = flag.Bool("rewrite", false, "write docs/functions.md from the function table")

const preface = `# Functions

A NULL argument gives NULL unless the entry says otherwise. Positions count characters from 1.
Aggregates and window functions are in [SQL](sql.md).

This page is made from the function table by ` + "`go test ./internal/expr -rewrite`.\n"

// bound lists the functions that the planner binds itself, and the function table therefore lacks.
const bound = `
## Conversions, the clock and the session

| form | result |
|---|---|
| ~CAST(x AS type)~ | x as that type, or an error. Also x::type and CONVERT(x, type). |
| ~NOW([digits])~ | When the statement began, in the session's time zone. Also CURRENT_TIMESTAMP, and in UTC, UTC_TIMESTAMP. |
| ~CURDATE()~ | The date of that moment. Also CURRENT_DATE, TODAY, and in UTC, UTC_DATE. |
| ~CURTIME([digits])~ | Its time of day. Also CURRENT_TIME, and in UTC, UTC_TIME. |
| ~DATABASE()~ | The current database, or NULL. Also SCHEMA. |
| ~USER()~ | The session's account. Also CURRENT_USER. |
| ~CONNECTION_ID()~ | The number that KILL takes. |
| ~LAST_INSERT_ID()~ | The first AUTO_INCREMENT value of the session's last INSERT that made one. |
| ~ROW_COUNT()~ | The rows that the last statement changed. |
| ~VERSION()~ | The version that MySQL's clients are told. |
`

func manual() string {
	page := preface
	for _, s := range functionTable() {
		if !slices.ContainsFunc(s.functions, func(f function) bool { return f.doc != "" }) {
			continue
		}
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
	return page + strings.ReplaceAll(bound, "~", "`")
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
