package planner

import (
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// A cte is a common table expression, and a link to those declared before it.
// It is bound when first used.
type cte struct {
	key        string // its name, folded
	definition *sqlparser.CommonTableExpr
	recursive  bool         // WITH RECURSIVE: its definition can see it
	around     surroundings // of its definition; around.ctes is the link
	shared     *sharedRelation
	// work is set in the entry through which a recursive definition sees itself.
	work *workTable
}

// A sharedRelation is an entry of plan.Query.Shared.
type sharedRelation struct {
	index  int
	name   string
	fields []field
}

func (b *binder) bindWith(with *sqlparser.With, around surroundings) (surroundings, error) {
	if with == nil {
		return around, nil
	}
	seen := map[string]bool{}
	for _, definition := range with.CTEs {
		key := catalog.Fold(definition.ID.String())
		if seen[key] {
			return around, sqlerr.New(sqlerr.DuplicateAlias, "WITH defines '%s' twice", definition.ID.String())
		}
		seen[key] = true
		around.ctes = &cte{key: key, definition: definition, recursive: with.Recursive, around: around}
	}
	return around, nil
}

func (s surroundings) findCTE(name sqlparser.TableName) *cte {
	if !name.Qualifier.IsEmpty() {
		return nil
	}
	key := catalog.Fold(name.Name.String())
	for c := s.ctes; c != nil; c = c.around.ctes {
		if c.key == key {
			return c
		}
	}
	return nil
}

// useCTE plans one reference. A definition that depends on its surroundings
// cannot be shared, and is bound afresh each time.
func (b *binder) useCTE(c *cte) (relation, error) {
	if c.work != nil {
		return b.useWorkTable(c)
	}
	if c.shared == nil {
		dependencies := c.around.correlations() + b.workTables
		bind := b.bindDefinition
		if c.recursive && refersTo(c.definition.Subquery, c.key) {
			bind = b.bindRecursive
		}
		body, err := bind(c)
		if err != nil || c.around.correlations()+b.workTables != dependencies {
			return body, err
		}
		c.shared = b.share(c.definition.ID.String(), body)
	}
	return b.useShared(c.shared), nil
}

func (b *binder) bindDefinition(c *cte) (relation, error) {
	body, err := b.bindQuery(c.definition.Subquery, c.around)
	if err != nil {
		return relation{}, err
	}
	return body, rename(body.fields, c.definition.Columns, c.definition.ID.String())
}

func (s *planState) share(name string, body relation) *sharedRelation {
	s.shared = append(s.shared, body.node)
	return &sharedRelation{index: len(s.shared) - 1, name: name, fields: body.fields}
}

func (s *planState) useShared(shared *sharedRelation) relation {
	result := relation{fields: s.copyFields(shared.fields)}
	result.node = &plan.Shared{
		Index: shared.index, Name: shared.name,
		Output: result.columns(), From: plan.IDs(relation{fields: shared.fields}.columns()),
	}
	return result
}

// copyFields returns the same fields under new column ids.
func (s *planState) copyFields(fields []field) []field {
	copies := slices.Clone(fields)
	for i, f := range copies {
		copies[i].Column = s.newColumn(f.Name, f.Type)
	}
	return copies
}

// refersTo reports whether a query has a table of the given folded name.
func refersTo(query sqlparser.TableStatement, key string) bool {
	found := false
	inspect(query, func(node sqlparser.SQLNode) bool {
		if table, ok := node.(*sqlparser.AliasedTableExpr); ok {
			name, ok := table.Expr.(sqlparser.TableName)
			found = found || ok && name.Qualifier.IsEmpty() && catalog.Fold(name.Name.String()) == key
		}
		return !found
	})
	return found
}
