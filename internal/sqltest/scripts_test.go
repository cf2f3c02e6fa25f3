package sqltest

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqllogictest"
	"github.com/warehouse/warehouse/optimizer"
)

// A configuration must not change what a statement does.
type configuration struct {
	vprocs    int
	placement string
	settings  string
}

func configurations() []configuration {
	return []configuration{
		{1, "default", "SET result_cache = ON, result_cache_min_rows = 0"},
		{3, "hash", "SET batch_rows = 2"},
		{8, "round-robin", "SET disabled_passes = '" + strings.Join(optimizer.OptionalPasses(), ",") + "'"},
		{2, "replicated", "SET batch_rows = 1"},
		{3, "mix-1", "SET query_memory = 1, batch_rows = 3"},
		{3, "mix-2", "SET disabled_passes = 'broadcast'"},
	}
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestScripts(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.test")
	if len(paths) == 0 {
		t.Fatal("there are no scripts")
	}
	for _, path := range paths {
		script, err := sqllogictest.Parse(path, read(t, path))
		if err != nil {
			t.Fatal(err)
		}
		for _, config := range configurations() {
			t.Run(filepath.Base(path)+"/"+config.placement, func(t *testing.T) {
				t.Parallel()
				c := open(t, config.vprocs).connect(config.settings)
				c.Place = Placements()[config.placement]
				for _, failure := range script.Run(t.Context(), c.Conn).Failures {
					t.Error(failure)
				}
			})
		}
	}
}

func TestEveryFunctionHasAnExample(t *testing.T) {
	script := read(t, "testdata/functions.test")
	entries := regexp.MustCompile("(?m)^\\| `(\\w+)\\(").FindAllStringSubmatch(read(t, "../../docs/functions.md"), -1)
	if len(entries) < len(expr.FunctionNames())/2 {
		t.Fatalf("found only %d functions in the manual", len(entries))
	}
	for _, entry := range entries {
		if !regexp.MustCompile(`\b` + entry[1] + `\b`).MatchString(script) {
			t.Errorf("functions.test does not call %s", entry[1])
		}
	}
}
