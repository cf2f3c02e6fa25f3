package sqltext

import (
	"strconv"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"
)

// maxLocateBytes bounds the statements in which Locate looks, as it walks them by recursion.
const maxLocateBytes = 1 << 18

// Locate returns the offset in the user's text of a column, call or table in the
// statement's tree, or of the first one inside node. It returns -1 if it cannot tell.
//
// Vitess's tree has no positions, so this is slow and meant for errors: it parses
// the statement again with an offset added to each name that could be the one,
// and reads the offset from the same place in the second tree.
func (s *Statement) Locate(node sqlparser.SQLNode) int {
	if s.tokens == nil {
		return noPosition
	}
	inside := namedNodes(node)
	if len(inside) == 0 {
		return noPosition
	}
	target, first := inside[0], noPosition
	second, err := parseTokens(s.tokens, func(t token) token {
		if t.kind != word && t.kind != name || !strings.EqualFold(t.text, target.name) {
			return t
		}
		if first == noPosition {
			first = int(t.pos)
		}
		return t.named(t.text + markerPrefix + strconv.Itoa(int(t.pos)))
	})
	if err != nil {
		return first // The name is also used as a keyword.
	}
	originals, twins := namedNodes(s.AST), namedNodes(second)
	for i, original := range originals {
		if original.node == target.node && len(twins) == len(originals) {
			_, offset, _ := strings.Cut(twins[i].name, markerPrefix)
			if pos, err := strconv.Atoi(offset); err == nil {
				return pos
			}
		}
	}
	return first
}

type namedNode struct {
	node sqlparser.SQLNode // a pointer
	name string            // the first of its names
}

// namedNodes lists the columns, calls and tables under root.
func namedNodes(root sqlparser.SQLNode) []namedNode {
	var found []namedNode
	add := func(node sqlparser.SQLNode, names ...string) {
		for _, name := range names {
			if name != "" && !IsMarker(name) {
				found = append(found, namedNode{node, name})
				return
			}
		}
	}
	// The visitor returns no error, so neither does the walk.
	_ = sqlparser.Walk(func(node sqlparser.SQLNode) (bool, error) {
		switch n := node.(type) {
		case *sqlparser.ColName:
			add(n, n.Qualifier.Qualifier.String(), n.Qualifier.Name.String(), n.Name.String())
		case *sqlparser.FuncExpr:
			add(n, n.Name.String())
		case *sqlparser.StarExpr:
			add(n, n.TableName.Name.String())
		case *sqlparser.ColumnDefinition:
			add(n, n.Name.String())
		case *sqlparser.AliasedTableExpr:
			if table, ok := n.Expr.(sqlparser.TableName); ok {
				add(n, table.Qualifier.String(), table.Name.String())
			}
		}
		return true, nil
	}, root)
	return found
}
