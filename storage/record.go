package storage

import (
	"fmt"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/wal"
)

// A log record is the format version, one of these kinds, and the fields listed. Records
// name rows by id and segments by run, never by file, so a copy of the store can replay them
// once it has the runs.
const (
	// transaction, last row id; for each table: id, truncated, deleted ids, new parts, statistics
	prepareKind = 1
	// transaction, commit time or 0 for an abort
	outcomeKind = 2
	// table: its last chunk takes no more rows
	sealKind = 3
	// table, ids of the old parts, the new segment if there is one, statistics
	moveKind = 4
	// as prepareKind; then for each table: id, and for each part that rows leave its id and their bitmap
	leaveKind = 5
)

func newRecord(kind uint64) *encoder {
	e := newEncoder()
	e.uint(kind)
	return e
}

func (x *txn) prepareRecord(lastRow RowID) []byte {
	e := newRecord(prepareKind)
	if x.moving {
		e = newRecord(leaveKind)
	}
	e.uint(uint64(x.id))
	e.int(int64(lastRow))
	encodeList(e, x.changedTables(), func(id catalog.TableID) {
		w := x.tables[id]
		e.uint(uint64(id))
		e.bool(w.truncated != 0)
		encodeList(e, w.deleted, func(ids byStatement[RowIDs]) { ids.value.encode(e) })
		encodeList(e, slices.Concat(w.segments, w.chunks), func(p *part) { p.encode(e) })
		encodeList(e, w.summaries, func(summary byStatement[[]byte]) { e.bytes(summary.value) })
	})
	return e.buf
}

func outcomeRecord(id TxnID, at Time) []byte {
	e := newRecord(outcomeKind)
	e.uint(uint64(id))
	e.uint(uint64(at))
	return e.buf
}

func sealRecord(table catalog.TableID) []byte {
	e := newRecord(sealKind)
	e.uint(uint64(table))
	return e.buf
}

func (m *move) record() []byte {
	e := newRecord(moveKind)
	e.uint(uint64(m.table.id))
	encodeList(e, m.sources, func(src moveSource) { src.part.id.encode(e) })
	if e.bool(m.merged != nil); m.merged != nil {
		m.merged.encode(e)
	}
	e.bytes(m.summary)
	return e.buf
}

// replay applies the next record of the log, during recovery or on a standby.
func (s *Store) replay(lsn wal.LSN, record []byte) error {
	named, err := s.apply(lsn, record)
	s.remember(record, named)
	return err
}

// apply returns the parts that the record adds.
func (s *Store) apply(lsn wal.LSN, record []byte) (named []*part, _ error) {
	d := newDecoder(record)
	switch kind := d.uint(); kind {
	case prepareKind, leaveKind:
		x := s.replayPrepare(d, lsn, record)
		if kind == leaveKind {
			s.replayLeaving(d, x)
		}
		named = x.segments()
		x.runs = runsOf(named)
	case outcomeKind:
		if x, at := s.prepared[TxnID(d.uint())], Time(d.uint()); x != nil {
			s.applyOutcome(x, at)
		} else {
			d.fail(fmt.Errorf("%w: it ends a transaction that was not prepared", errMalformed))
		}
	case sealKind:
		s.tableFor(catalog.TableID(d.uint())).seal()
	case moveKind:
		if merged := s.replayMove(d); merged != nil {
			named = append(named, merged)
		}
	default:
		d.fail(errMalformed)
	}
	return named, d.err
}

func (s *Store) replayPrepare(d *decoder, lsn wal.LSN, record []byte) *txn {
	const statement = 1
	x := s.txnFor(TxnID(d.uint()))
	x.record, x.lsn, s.prepared[x.id] = record, lsn, x
	s.counters.row = max(s.counters.row, RowID(d.int()))
	for range d.count() {
		id := catalog.TableID(d.uint())
		w := x.writesTo(id)
		if d.bool() {
			w.truncated = statement
		}
		for range d.count() {
			if err := s.restoreClaims(w, id, decodeRowIDs(d), statement); err != nil {
				d.fail(err)
			}
		}
		for range d.count() {
			p := s.decodePart(d, id)
			p.born = statement
			w.add(p)
		}
		w.summaries = decodeList(d, func() byStatement[[]byte] { return byStatement[[]byte]{statement, d.bytes()} })
	}
	return x
}

func (s *Store) restoreClaims(w *writes, table catalog.TableID, ids RowIDs, statement Statement) error {
	set, missing := newIDSet(ids.AppendTo(nil)), ids.n
	for p := range s.tableFor(table).all() {
		rows, err := set.living(p)
		if err != nil {
			return err
		}
		if missing -= len(rows); len(rows) > 0 {
			w.claimOn(p).delete(uint64(statement), rows, p.data.capacity())
		}
	}
	if missing != 0 {
		return fmt.Errorf("%w: it deletes %d rows that do not exist", errMalformed, missing)
	}
	w.deleted = append(w.deleted, byStatement[RowIDs]{statement, ids})
	return nil
}

func (s *Store) replayMove(d *decoder) (merged *part) {
	m := &move{table: s.tableFor(catalog.TableID(d.uint()))}
	ids := decodeList(d, func() partID { return decodePartID(d) })
	for p := range m.table.all() {
		if slices.Contains(ids, p.id) {
			m.sources = append(m.sources, moveSource{part: p, data: p.data})
		}
	}
	if d.bool() {
		m.merged = s.decodePart(d, m.table.id)
	}
	if m.summary = d.bytes(); len(m.sources) != len(ids) {
		d.fail(fmt.Errorf("%w: it moves parts that do not exist", errMalformed))
	}
	if d.err != nil {
		return nil
	}
	if err := m.mapRows(); err != nil {
		d.fail(err)
		return nil
	}
	s.applyMove(m)
	return m.merged
}
