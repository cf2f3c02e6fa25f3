package session

import (
	"slices"

	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

func createNodegroup(d *dictionary.Draft, c *sqltext.CreateNodegroup) error {
	if d.Nodegroup(c.Name) != nil {
		return sqlerr.New(sqlerr.TableExists, "nodegroup '%s' already exists", c.Name)
	}
	all := d.Map(catalog.DefaultMap).Vprocs
	for _, r := range c.Vprocs {
		if !slices.Contains(all, r.Last) {
			return sqlerr.New(sqlerr.BadArgument, "there is no vproc %d: they are numbered 0 to %d", r.Last, len(all)-1)
		}
	}
	m := catalog.NewPartitionMap(d.NewMapID(), slices.DeleteFunc(slices.Clone(all), func(id int) bool {
		return !slices.ContainsFunc(c.Vprocs, func(r sqltext.Range) bool { return r.First <= id && id <= r.Last })
	}))
	m.Nodegroup = c.Name
	d.PutMap(m)
	return nil
}

func unknownNodegroup(name string) error {
	return sqlerr.New(sqlerr.BadArgument, "nodegroup '%s' does not exist", name)
}

func dropNodegroup(d *dictionary.Draft, c *sqltext.DropNodegroup) error {
	m := d.Nodegroup(c.Name)
	switch {
	case m == nil && c.IfExists:
		return nil
	case m == nil:
		return unknownNodegroup(c.Name)
	}
	for _, t := range d.AllTables() {
		if t.Placement.Map == m.ID {
			return sqlerr.New(sqlerr.BadArgument, "nodegroup '%s' holds table '%s.%s'", c.Name, t.Database, t.Name)
		}
	}
	d.DropMap(m)
	return nil
}
