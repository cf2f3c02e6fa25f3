package planner

import (
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// CheckTables is CHECK or REPAIR, of some tables or of the whole warehouse.
type CheckTables struct {
	bound
	Tables []*catalog.Table // nil for the warehouse
	Repair bool
}

func (b *binder) bindCheckTables(c *sqltext.CheckTable) (Statement, error) {
	check, needs := &CheckTables{Repair: c.Repair}, catalog.MaySelect
	if c.Tables == nil {
		return check, b.require(catalog.MayAdminister, Name{})
	}
	if c.Repair {
		needs |= catalog.MayInsert // As in MySQL.
	}
	for _, name := range c.Tables {
		table, err := b.storedTable(name, needs)
		if err != nil {
			return nil, err
		}
		check.Tables = append(check.Tables, table)
	}
	return check, nil
}
