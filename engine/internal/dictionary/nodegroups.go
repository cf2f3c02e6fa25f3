package dictionary

import (
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
)

// Nodegroups lists the partition maps of all nodegroups.
func (d *Dictionary) Nodegroups() []*catalog.PartitionMap {
	return slices.DeleteFunc(d.maps.sorted(""), func(m *catalog.PartitionMap) bool { return m.Nodegroup == "" })
}
