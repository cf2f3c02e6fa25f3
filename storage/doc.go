// Package storage keeps one vproc's rows, durably and with snapshots. It is not a supported API.
//
// # Parts
//
// A table is a list of parts. A part is a segment (up to 64Ki rows, one encoded block in Pebble
// for each column) or a chunk of the delta (up to 2,048 rows, plain vectors in memory). Rows in
// a part never change. Beside them the part has a history that says which were added or deleted
// when, and from which a snapshot's hidden rows are computed. An update is a delete and an insert.
//
// A transaction's new rows are parts too, private to it. Their histories count statements where
// those of shared parts count commit times, so one mechanism gives snapshots, statement
// isolation and undo.
//
// # Durability
//
// Nothing is logged until a transaction prepares, and then all its writes are, in one record.
// Segments are ingested before that record names them. Apart from ingests, Pebble changes only
// at a checkpoint, by one batch that holds the changed parts and the log position they reflect.
// Recovery loads the checkpoint and replays the rest of the log with the code that first applied it.
//
// Pebble's keys, with integers big-endian:
//
//	'd' table(8) run(8) column(4) segment(4)   a block; a run is one ingested file
//	'm' 0                                      log position, counters, prepared transactions, the log's tail
//	'm' 1 table(8)                             a table's statistics and last changes
//	'm' 2 table(8) run(8) number(8)            a part's description and history; run 0 is the delta
//
// # Standbys
//
// A standby is a store that redoes its primary's log, record by record, after it has been given
// the runs that each names. So the two have the same parts, histories and positions in the log.
// tail.go, standby.go and copy.go hold this.
//
// # Moves between vprocs
//
// depart.go and arrive.go hold the two sides of a transaction that moves rows. The mover, in
// move.go, is another thing: it rewrites parts within one store.
//
// # Backups and checks
//
// export.go hands out a view's blocks. verify.go reads them all, and tests what is believed of them.
//
// # Invariants
//
//   - A record is appended to the log and applied under one hold of Store.mu, so the state in
//     memory is always that of a position in the log.
//   - What a View refers to is immutable. Bitmaps are copied on write, and a chunk grows only
//     past the length that earlier readers know.
//   - A run is removed only when no checkpoint names it and no View can.
//   - After a failed write the store refuses all work until it is reopened.
//
// Lock order: Store.upkeep or txn.publishing, then Store.mu, then the log's and the lock
// manager's mutexes. Store.mu is never held while waiting for a lock or a sync.
//
// Batches that are passed in stay the caller's. Vectors that a View hands out must not be changed.
package storage
