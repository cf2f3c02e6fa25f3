package storage

import (
	"context"
	"math/bits"
	"slices"

	"github.com/warehouse/warehouse/internal/vector"
)

// The keys of a bulk insert are checked by a block nested-loop join on their hashes. New segments
// are taken in order of their least key, a group at a time. A group's hashes go into a table,
// which every later or older part probes if its key range overlaps the group's. Input that is
// roughly in key order needs small groups and one pass; random keys get groups as large as memory allows.
const (
	// cachedGroupRows is a group whose table stays in the processor's cache.
	cachedGroupRows = 2 * segmentRows
	maxGroupRows    = 32 << 20
	// bytesPerKey is the most that a hashSet takes for each entry.
	bytesPerKey = 32
)

// hashSet is an open-addressed set of hashes, at most half full. Zero marks a free slot, so the
// lowest bit of every hash is set: that only makes a false match a little more likely.
type hashSet struct{ slots []uint64 }

func (s *hashSet) reset(entries int) {
	s.slots = vector.Resize(s.slots[:0], 2<<bits.Len(uint(entries-1)))
	clear(s.slots)
}

// match returns the positions of the hashes that the set has, and adds the others if asked to.
func (s *hashSet) match(hashes []uint64, add bool) (positions []int) {
	slots, mask := s.slots, uint64(len(s.slots)-1)
	for position, hash := range hashes {
		// The top bits chose the vproc, so the slot comes from the bottom.
		i := hash >> 1 & mask
		for hash |= 1; slots[i] != 0 && slots[i] != hash; {
			i = (i + 1) & mask
		}
		if slots[i] == hash {
			positions = append(positions, position)
		} else if add {
			slots[i] = hash
		}
	}
	return positions
}

// bulkCheck is the state of one check of new segments.
type bulkCheck struct {
	*Inserter
	set            hashSet
	reader, second *keyReader
}

func (in *Inserter) checkSegmentKeys(ctx context.Context, segments []*part) error {
	fresh := make([]keyHolder, len(segments))
	all := rangeOf(segments[0].data, in.layout.key[0])
	for i, p := range segments {
		fresh[i] = keyHolder{data: p.data, keys: rangeOf(p.data, in.layout.key[0])}
		all = all.union(fresh[i].keys)
	}
	slices.SortFunc(fresh, func(a, b keyHolder) int { return a.keys.least.Compare(b.keys.least) })
	older, pin := in.keyHolders(all)
	defer pin.Close()

	c := &bulkCheck{Inserter: in, reader: newKeyReader(in.layout.key), second: newKeyReader(in.layout.key)}
	for len(fresh) > 0 {
		n, rows, keys := c.nextGroup(fresh, older)
		group := fresh[:n]
		fresh = fresh[n:]
		c.set.reset(rows)
		for i, h := range slices.Concat(group, overlapping(fresh, keys), overlapping(older, keys)) {
			if err := context.Cause(ctx); err != nil {
				return err
			}
			if err := c.probe(h, group, i < n); err != nil {
				return err
			}
		}
	}
	return nil
}

func overlapping(holders []keyHolder, keys valueRange) []keyHolder {
	var found []keyHolder
	for _, h := range holders {
		if h.keys.overlaps(keys) {
			found = append(found, h)
		}
	}
	return found
}

// nextGroup chooses how many of the segments to check together, and returns their rows and key range.
func (c *bulkCheck) nextGroup(fresh, older []keyHolder) (n, rows int, keys valueRange) {
	keys = fresh[0].keys
	for ; n < len(fresh); n++ {
		more := rows + fresh[n].data.Rows()
		if more > cachedGroupRows {
			probers := len(overlapping(fresh[n:], keys)) + len(overlapping(older, keys))
			if probers <= n || more > maxGroupRows || !c.memory.Resize(max(c.memory.Size(), int64(more)*bytesPerKey)) {
				break
			}
		}
		rows, keys = more, keys.union(fresh[n].keys)
	}
	return n, rows, keys
}

// probe looks for the keys of h among those of the group, to which h belongs if add is set.
func (c *bulkCheck) probe(h keyHolder, group []keyHolder, add bool) error {
	hashes, err := c.reader.hash(h.data)
	if err != nil {
		return err
	}
	for _, position := range c.set.match(hashes, add) {
		if h.gone.has(position) && h.unseen.has(position) {
			continue
		}
		if err := c.confirm(h, position, hashes[position], group); err != nil {
			return err
		}
	}
	return nil
}

// confirm compares the values behind a matching hash. It nearly always ends the check.
func (c *bulkCheck) confirm(h keyHolder, position int, hash uint64, group []keyHolder) error {
	key := make([]*vector.Vector, len(c.reader.columns))
	for i, v := range c.reader.columns {
		key[i] = vector.New(v.Type)
		key[i].AppendRange(v, position, position+1)
	}
	k := newKeySet(key, []uint64{hash})
	for _, member := range overlapping(group, k.bounds) {
		err := k.find(member.data, c.second, func(row, other int) error {
			if member.data == h.data && other == position {
				return nil
			}
			return c.objection(k, row, h, position)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
