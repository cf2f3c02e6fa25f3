package storage

import (
	"encoding/binary"

	"github.com/warehouse/warehouse/internal/catalog"
)

// The first bytes of Pebble's keys. The package comment draws them in full.
const (
	blockPrefix = 'd'
	metaPrefix  = 'm'

	stateTag = 0
	tableTag = 1
	partTag  = 2

	runKeySize   = 1 + 8 + 8
	blockKeySize = runKeySize + 4 + 4
	tableKeySize = 2 + 8
)

// rowIDColumn is the column under which a segment keeps ids that are not consecutive.
const rowIDColumn = ^catalog.ColumnID(0)

func runKey(table catalog.TableID, run runID) []byte {
	key := append(make([]byte, 0, blockKeySize), blockPrefix)
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(key, uint64(table)), uint64(run))
}

func parseRunKey(key []byte) (catalog.TableID, runID, bool) {
	if len(key) < runKeySize || key[0] != blockPrefix {
		return 0, 0, false
	}
	return catalog.TableID(binary.BigEndian.Uint64(key[1:])), runID(binary.BigEndian.Uint64(key[1+8:])), true
}

func blockKey(r *run, column catalog.ColumnID, segment int) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(runKey(r.table, r.id), uint32(column)), uint32(segment))
}

func stateKey() []byte { return []byte{metaPrefix, stateTag} }

func tableKey(table catalog.TableID) []byte {
	return binary.BigEndian.AppendUint64([]byte{metaPrefix, tableTag}, uint64(table))
}

func partKey(table catalog.TableID, id partID) []byte {
	key := binary.BigEndian.AppendUint64([]byte{metaPrefix, partTag}, uint64(table))
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(key, uint64(id.run)), id.number)
}

// tableOfKey returns the table of a tableKey or a partKey.
func tableOfKey(key []byte) catalog.TableID {
	return catalog.TableID(binary.BigEndian.Uint64(key[2:]))
}
