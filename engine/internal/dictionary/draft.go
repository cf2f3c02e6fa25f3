package dictionary

import (
	"cmp"
	"maps"

	"github.com/warehouse/warehouse/internal/catalog"
)

// Draft is a version in the making. It reads as it will once committed.
type Draft struct {
	Dictionary
	base *Dictionary
}

// Edit returns a draft of the version after d.
func (d *Dictionary) Edit() *Draft {
	return &Draft{base: d, Dictionary: Dictionary{
		databases: maps.Clone(d.databases), tables: maps.Clone(d.tables), views: maps.Clone(d.views),
		maps: maps.Clone(d.maps), counters: maps.Clone(d.counters), accounts: maps.Clone(d.accounts),
	}}
}

// PutDatabase adds a database.
func (d *Draft) PutDatabase(name string) { d.databases[keyOf(name)] = &database{Name: name} }

// DropDatabase removes a database, which the caller has emptied.
func (d *Draft) DropDatabase(name string) { delete(d.databases, keyOf(name)) }

// PutTable adds or replaces a table.
func (d *Draft) PutTable(t *catalog.Table) { d.tables[tableKey(t)] = t }

// DropTable removes a table.
func (d *Draft) DropTable(t *catalog.Table) { delete(d.tables, tableKey(t)) }

// PutView adds or replaces a view.
func (d *Draft) PutView(v *catalog.View) { d.views[keyOf(v.Database, v.Name)] = v }

// DropView removes a view.
func (d *Draft) DropView(v *catalog.View) { delete(d.views, keyOf(v.Database, v.Name)) }

// PutAccount adds or replaces an account.
func (d *Draft) PutAccount(a *catalog.Account) { d.accounts[keyOf(a.User, a.Host)] = a }

// DropAccount removes an account.
func (d *Draft) DropAccount(a *catalog.Account) { delete(d.accounts, keyOf(a.User, a.Host)) }

// PutMap adds or replaces a partition map.
func (d *Draft) PutMap(m *catalog.PartitionMap) { d.maps[mapKey(m.ID)] = m }

// DropMap removes a partition map.
func (d *Draft) DropMap(m *catalog.PartitionMap) { delete(d.maps, mapKey(m.ID)) }

// NewMapID returns an id that no partition map has had.
func (d *Draft) NewMapID() catalog.MapID {
	c := d.editCounters()
	c.Map++
	return c.Map
}

// editCounters returns the last ids given out, to be changed.
func (d *Draft) editCounters() *counters {
	c := *cmp.Or(d.counters[""], new(counters))
	d.counters[""] = &c
	return &c
}
