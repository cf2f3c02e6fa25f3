package storage

import "slices"

// change is the arrival or the deletion of some rows of a part.
type change struct {
	at    uint64 // a commit time or, within a transaction, a statement
	added bool
	rows  []uint16
}

// history tracks which rows of a part exist when. It keeps the present, which is what nearly
// every reader wants, and the recent changes, by which the others work backwards from it.
type history struct {
	deleted bitmap   // as of now; replaced, never changed, because views share it
	changes []change // roughly in order of time, since commits may arrive out of order
	latest  uint64   // no change is later
}

func (h *history) record(c change) {
	h.changes, h.latest = append(h.changes, c), max(h.latest, c.at)
}

func (h *history) delete(at uint64, rows []uint16, capacity int) {
	h.deleted = h.deleted.writable(capacity)
	for _, r := range rows {
		h.deleted.add(int(r))
	}
	h.record(change{at: at, rows: rows})
}

// deletedAt returns the rows that had been deleted by a time.
func (h *history) deletedAt(at uint64, capacity int) bitmap {
	if at >= h.latest {
		return h.deleted
	}
	deleted := h.deleted.writable(capacity)
	for _, c := range h.changes {
		if c.at > at && !c.added {
			for _, r := range c.rows {
				deleted.remove(int(r))
			}
		}
	}
	return deleted
}

// hiddenAt returns the rows that at a time had been deleted, or not yet added.
func (h *history) hiddenAt(at uint64, capacity int) bitmap {
	hidden := h.deletedAt(at, capacity)
	if at >= h.latest {
		return hidden
	}
	for _, c := range h.changes {
		if c.at > at && c.added {
			for _, r := range c.rows {
				hidden.add(int(r))
			}
		}
	}
	return hidden
}

// forget drops the changes that every snapshot sees.
func (h *history) forget(horizon uint64) {
	if h.latest <= horizon {
		h.changes = nil
		return
	}
	h.changes = slices.DeleteFunc(h.changes, func(c change) bool { return c.at <= horizon })
}

// undo reverses the changes made at or after a statement. Rows added since then stay, deleted.
func (h *history) undo(from uint64, capacity int) {
	if h.latest < from {
		return
	}
	h.deleted, h.latest = h.hiddenAt(from-1, capacity), from-1
	h.changes = slices.DeleteFunc(h.changes, func(c change) bool { return c.at >= from })
}

// absorb adds to h the history of rows that have moved to its part. Position i has become
// moved[i], or was left behind if that is negative.
func (h *history) absorb(old *history, moved []int32, capacity int) {
	if old.deleted != nil {
		deleted := h.deleted.writable(capacity)
		for from, to := range moved {
			if to >= 0 && old.deleted.has(from) {
				deleted.add(int(to))
			}
		}
		if deleted.count() > 0 {
			h.deleted = deleted
		}
	}
	for _, c := range old.changes {
		rows := make([]uint16, 0, len(c.rows))
		for _, r := range c.rows {
			if to := moved[r]; to >= 0 {
				rows = append(rows, uint16(to))
			}
		}
		h.record(change{c.at, c.added, rows})
	}
}

func (h *history) encode(e *encoder) {
	encodeList(e, h.deleted, e.word)
	encodeList(e, h.changes, func(c change) {
		e.uint(c.at)
		e.bool(c.added)
		encodeList(e, c.rows, func(r uint16) { e.uint(uint64(r)) })
	})
}

func decodeHistory(d *decoder, capacity int) history {
	h := history{deleted: decodeList(d, d.word)}
	if h.deleted != nil {
		h.deleted = h.deleted.writable(capacity)
	}
	for range d.count() {
		h.record(change{d.uint(), d.bool(), decodeList(d, func() uint16 { return uint16(d.below(capacity)) })})
	}
	return h
}
