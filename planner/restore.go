package planner

import "github.com/warehouse/warehouse/internal/catalog"

// PlanRestore plans the insertion of rows that a table once held, exactly as they were. The source
// has the table's columns. No value is numbered, and no CHECK is tried again.
func PlanRestore(table *catalog.Table, source *Source, env Env) (*Change, error) {
	b, unchecked := newBinder(&Parsed{}, env), table.Clone()
	unchecked.Checks = nil
	rows := b.read(source, source.Columns)
	return b.planChange(rowChange{table: unchecked, input: rows.node, values: rows.refs()})
}
