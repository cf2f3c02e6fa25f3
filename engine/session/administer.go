package session

import (
	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// administer carries out the statements that look after the warehouse as a whole.
func (st *statement) administer(bound planner.Statement) (*Result, error) {
	if c, ok := bound.(*planner.CheckTables); ok {
		return st.check(c)
	}
	if a, ok := bound.(*planner.Administer); ok {
		switch c := a.Command.(type) {
		case *sqltext.CreateNodegroup:
			return &Result{}, st.edit(func(d *dictionary.Draft) error { return createNodegroup(d, c) })
		case *sqltext.DropNodegroup:
			return &Result{}, st.edit(func(d *dictionary.Draft) error { return dropNodegroup(d, c) })
		case *sqltext.AlterWarehouse:
			return &Result{}, st.alterWarehouse(c)
		case *sqltext.Backup:
			return st.backup(c)
		case *sqltext.Restore:
			return st.restore(c)
		}
	}
	return nil, sqlerr.New(sqlerr.NotSupported, "this statement is not supported")
}
