package hashtable

import (
	"bytes"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// allEqual reports whether each row of keys that has an id equals the stored
// key of that id.
func allEqual(keys, stored []*vector.Vector, ids []int32) bool {
	for k, v := range keys {
		if !columnEqual(v, stored[k], ids) {
			return false
		}
	}
	return true
}

func columnEqual(v, stored *vector.Vector, ids []int32) bool {
	plain := !v.HasNulls() && !stored.HasNulls() && !v.IsWide() && !stored.IsWide()
	switch {
	case plain && v.Type.Class() == types.IntClass:
		for i, id := range ids {
			if id != Absent && v.Ints[i] != stored.Ints[id] {
				return false
			}
		}
	case plain && v.Type.Class() == types.BytesClass:
		for i, id := range ids {
			if id != Absent && !bytes.Equal(v.Bytes(i), stored.Bytes(int(id))) {
				return false
			}
		}
	default:
		for i, id := range ids {
			if id != Absent && vector.Compare(v, i, stored, int(id)) != 0 {
				return false
			}
		}
	}
	return true
}

func rowEqual(keys []*vector.Vector, row int, stored []*vector.Vector, id int32) bool {
	for k, v := range keys {
		if vector.Compare(v, row, stored[k], int(id)) != 0 {
			return false
		}
	}
	return true
}
