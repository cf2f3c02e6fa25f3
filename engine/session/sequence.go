package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// A sequence gives out a table's AUTO_INCREMENT values. It implements exec.Sequence.
//
// A node alone counts in memory. The nodes of a cluster share a counter in the registry.
type sequence struct {
	shared registry.Registry // nil for a node alone
	key    string

	mu   sync.Mutex
	last int64 // in a cluster, a floor that the shared counter has yet to be told
}

func sequenceKey(id catalog.TableID) string { return fmt.Sprintf("sequence/%d", id) }

func (s *sequence) Advance(ctx context.Context, take func(int64) (int64, error)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.shared != nil {
		entries, err := s.shared.Get(ctx, s.key)
		if err != nil {
			return err
		}
		stored, err := entries[0].Number()
		if err != nil {
			return err
		}
		last, err := take(max(int64(stored), s.last))
		if err != nil || last == int64(stored) {
			return err
		}
		_, err = s.shared.Swap(ctx, []registry.Condition{entries[0].Unchanged()}, []registry.Write{registry.NumberWrite(s.key, uint64(last))})
		if !errors.Is(err, registry.ErrConflict) && !sqlerr.Has(err, sqlerr.Unavailable) {
			s.last = 0
			return err
		}
	}
	last, err := take(s.last)
	s.last = max(s.last, last)
	return err
}

func (s *sequence) pass(n int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.last = max(s.last, n)
}

// sequence returns a table's sequence. At its first use it starts after the table's greatest value.
func (st *statement) sequence(t *catalog.Table) (*sequence, error) {
	h := st.host
	h.mu.Lock()
	s := h.sequences[t.ID]
	h.mu.Unlock()
	if s == nil {
		column := t.Columns[slices.IndexFunc(t.Columns, func(c catalog.Column) bool { return c.AutoIncrement })]
		greatest, err := st.firstRow(fmt.Sprintf("SELECT MAX(%s) FROM %s", catalog.QuoteName(column.Name), t.QuotedName()))
		if err != nil {
			return nil, err
		}
		fresh := &sequence{key: sequenceKey(t.ID)}
		if h.Member != nil {
			fresh.shared = h.Registry
		}
		h.mu.Lock()
		s = cmp.Or(h.sequences[t.ID], fresh)
		h.sequences[t.ID] = s
		h.mu.Unlock()
		s.pass(int64(greatest.Columns[0].Value(0).Int.Lo))
	}
	s.pass(t.FirstNumber - 1)
	return s, nil
}

// forgetSequence has the sequence of a table that is being emptied start again, once that commits.
func (t *transaction) forgetSequence(table *catalog.Table) {
	if slices.ContainsFunc(table.Columns, func(c catalog.Column) bool { return c.AutoIncrement }) {
		t.alsoWrites = append(t.alsoWrites, registry.Write{Key: sequenceKey(table.ID), Delete: true})
	}
}
