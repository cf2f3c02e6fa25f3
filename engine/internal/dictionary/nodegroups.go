package dictionary

import (
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
)

// Nodegroups lists the partition maps of all nodegroups.
func (d *Dictionary) Nodegroups() []*catalog.PartitionMap {
	return slices.DeleteFunc(d.maps.sorted(""), func(m *catalog.PartitionMap) bool { return m.Nodegroup == "" })
}

// HasMovedSince reports whether any map has been replaced since an earlier version.
func (d *Dictionary) HasMovedSince(old *Dictionary) bool {
	for key, m := range old.maps {
		if now := d.maps[key]; now != nil && now.Epoch != m.Epoch {
			return true
		}
	}
	return false
}
