// Package warehouse_test checks rules that span the whole module.
package warehouse_test

import (
	"fmt"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/warehouse/warehouse"

// layers lists the packages from the bottom up. A package may import its own
// layer and those below. A subpackage is in its parent's layer unless it is
// listed itself. Tests may import anything.
var layers = [][]string{
	{"wal", "bynet", "internal/registry", "internal/types", "internal/sqlerr",
		"internal/bytesize", "internal/durable", "internal/failstop", "internal/machine", "internal/memory",
		"internal/password", "internal/pause", "internal/seeded", "internal/simd", "internal/sqllogictest", "internal/version"},
	{"internal/vector", "internal/catalog", "internal/mysqltype"},
	{"storage", "loader", "internal/plan", "internal/expr"},
	{"planner", "optimizer", "internal/exec"},
	{"exchange"},
	{"vproc"},
	{"engine"},
	{"tpch", "internal/shell", "internal/sqltest", "internal/mysqlwire", "internal/console", "internal/clustertest"},
	{"cmd/warehouse"},
}

// forbidden lists imports that the layers alone would allow.
var forbidden = []struct{ importers, imports []string }{
	{[]string{"planner", "optimizer"}, []string{"storage", "wal", "bynet"}},
}

// reserved gives the only packages or files that may have an import.
var reserved = map[string][]string{
	"vitess.io/vitess/go/vt/sqlparser": {"planner"},
	"unsafe":                           {"internal/vector/unsafe.go"},
	"C":                                nil,
	"github.com/duckdb":                nil,
}

func within(name string, roots ...string) bool {
	return slices.ContainsFunc(roots, func(root string) bool {
		return name == root || strings.HasPrefix(name, root+"/")
	})
}

func layerOf(pkg string) (int, bool) {
	for ; pkg != "."; pkg = path.Dir(pkg) {
		for layer, packages := range layers {
			if slices.Contains(packages, pkg) {
				return layer, true
			}
		}
	}
	return 0, false
}

// checkImport returns an error if a file may not have an import.
func checkImport(file, imported string) error {
	for root, allowed := range reserved {
		if within(imported, root) && !within(file, allowed...) {
			return fmt.Errorf("%s imports %s, which is reserved for %v", file, imported, allowed)
		}
	}
	target, ours := strings.CutPrefix(imported, module+"/")
	if !ours {
		return nil
	}
	for _, rule := range forbidden {
		if within(file, rule.importers...) && within(target, rule.imports...) {
			return fmt.Errorf("%s imports %s, which %v must not see", file, target, rule.importers)
		}
	}
	from, _ := layerOf(path.Dir(file))
	if to, _ := layerOf(target); to > from {
		return fmt.Errorf("%s (layer %d) imports %s (layer %d)", file, from, target, to)
	}
	return nil
}

// productFiles returns this module's Go files for all platforms, less its tests.
func productFiles(t *testing.T) []string {
	var files []string
	err := filepath.WalkDir(".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if entry.IsDir() {
			_, notModule := os.Stat(filepath.Join(name, "go.mod"))
			if notModule == nil || entry.Name() == "testdata" || strings.HasPrefix(entry.Name(), ".") {
				return filepath.SkipDir
			}
		} else if strings.HasSuffix(name, ".go") && !strings.HasSuffix(name, "_test.go") {
			files = append(files, filepath.ToSlash(name))
		}
		return nil
	})
	if err != nil || len(files) == 0 {
		t.Fatalf("found %d files: %v", len(files), err)
	}
	return files
}

func TestImportsPointDown(t *testing.T) {
	for _, file := range productFiles(t) {
		if _, listed := layerOf(path.Dir(file)); !listed {
			t.Errorf("%s is in no layer: add its package to the table in layers_test.go", file)
			continue
		}
		parsed, err := parser.ParseFile(token.NewFileSet(), file, nil, parser.ImportsOnly)
		if err != nil {
			t.Fatal(err)
		}
		for _, spec := range parsed.Imports {
			imported, err := strconv.Unquote(spec.Path.Value)
			if err == nil {
				err = checkImport(file, imported)
			}
			if err != nil {
				t.Error(err)
			}
		}
	}
}

func TestRulesCatchViolations(t *testing.T) {
	for file, imported := range map[string]string{
		"storage/column/x.go":  module + "/vproc/step",
		"optimizer/x.go":       module + "/storage/column",
		"engine/x.go":          "vitess.io/vitess/go/vt/sqlparser",
		"internal/vector/x.go": "unsafe",
		"tpch/x.go":            "github.com/duckdb/duckdb-go/v2",
	} {
		if checkImport(file, imported) == nil {
			t.Errorf("%s may import %s", file, imported)
		}
	}
}
