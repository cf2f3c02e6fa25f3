package catalog

import "slices"

// Method is how a table's rows are spread over vprocs.
type Method string

// The methods.
const (
	// Hash puts a row in the bucket of its primary-index value.
	Hash Method = "hash"
	// RoundRobin puts a row on any vproc of the map.
	RoundRobin Method = "round_robin"
	// Replicated keeps every row with one vproc, the owner, from which any
	// step may read the whole table.
	Replicated Method = "replicated"
)

// Placement says where a table's rows live.
type Placement struct {
	Method Method     `json:"method"`
	Key    []ColumnID `json:"key,omitempty"` // the primary index, for Hash
	Map    MapID      `json:"map"`
	// Scattered says that round-robin rows have been moved, so that Holder cannot find them.
	Scattered bool `json:"scattered,omitempty"`
}

// MapID names a partition map. Each nodegroup has one.
type MapID uint32

// DefaultMap is the map over all vprocs.
const DefaultMap MapID = 0

// DefaultBucketBits gives a new map 4,096 buckets.
const DefaultBucketBits = 12

// PartitionMap gives each bucket a vproc. A row's bucket is the top Bits bits
// of its row hash. Tables that share a map, and whose keys hash compatibly,
// are collocated.
type PartitionMap struct {
	ID        MapID  `json:"id"`
	Nodegroup string `json:"nodegroup,omitempty"` // empty for the default map
	Epoch     uint64 `json:"epoch"`               // grows whenever a bucket changes owner
	Bits      uint8  `json:"bits"`
	Owners    []int  `json:"owners"` // by bucket
	Vprocs    []int  `json:"vprocs"` // the distinct owners, ascending
}

// NewPartitionMap deals the buckets to the vprocs in even, contiguous ranges.
func NewPartitionMap(id MapID, vprocs []int) *PartitionMap {
	m := &PartitionMap{ID: id, Epoch: 1, Bits: DefaultBucketBits, Vprocs: slices.Sorted(slices.Values(vprocs))}
	m.Owners = make([]int, 1<<m.Bits)
	for bucket := range m.Owners {
		m.Owners[bucket] = m.Vprocs[bucket*len(vprocs)/len(m.Owners)]
	}
	return m
}

// Bucket returns the bucket of a row hash.
func (m *PartitionMap) Bucket(hash uint64) int { return int(hash >> (64 - m.Bits)) }

// Owner returns the vproc that holds the rows with the given hash.
func (m *PartitionMap) Owner(hash uint64) int { return m.Owners[m.Bucket(hash)] }

// ReplicaOwner returns the vproc that owns a Replicated table.
func (m *PartitionMap) ReplicaOwner() int { return m.Owners[0] }

// RowSequenceBits is how many low bits of a row's id count the rows that a vproc has made.
// The bits above name that vproc.
const RowSequenceBits = 48

// Holder returns the vproc that made a row's id. It holds the row if that is round robin, and its table not Scattered.
func Holder(rowID int64) int { return int(rowID >> RowSequenceBits) }
