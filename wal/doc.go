// Package wal is a vproc's write-ahead log: an ordered sequence of opaque, checksummed
// records with group commit. It is not a supported API.
//
// Records are numbered from 1 without gaps. The log is a folder of files, each named
// for the number of its first record and holding records back to back:
//
//	0        4         5        9      17         25        29
//	+--------+---------+--------+------+----------+---------+---------+
//	| header | format  | length | LSN  | durable  | payload | payload |
//	| CRC    | version |        |      | LSN      | CRC     | ...     |
//	+--------+---------+--------+------+----------+---------+---------+
//
// Integers are little-endian and checksums are CRC-32C. The header CRC covers bytes 4 to 29.
//
// # Torn tails and damage
//
// Zeros may follow the last record of a file, and are dropped as a torn tail is.
//
// A power cut may keep any part of what was written but not yet synced, so a bad record
// followed by good ones proves nothing. "Durable LSN" settles it: it is the last record
// known to be on disk when this one was appended. A bad record is damage if a later record
// or a later file vouches for it. Otherwise it starts a torn tail, which is dropped.
//
// # Invariants
//
//   - A file is never written again once it has been closed or recovered.
//   - A file is created only when every earlier record is on disk.
//   - The first failed write or sync is final: the kernel may have dropped the dirty
//     pages, so a second sync that succeeded would prove nothing.
//
// Lock order: Log.disk, then Log.mu. Append takes only the latter and never waits for I/O.
package wal
