// Package backup writes and reads backups. It is not a supported API.
//
// # Format 1
//
// Every later release must read this. A backup is a folder:
//
//	BACKUP         the manifest, as JSON: the dictionary, and the pieces of each table
//	DIGEST.piece   contents that the manifest names by their SHA-256, in hexadecimal
//	LOCK           empty; locked by whoever writes to the folder
//	*.new          a file that is being written
//
// The manifest and the pieces have one form, with integers little-endian:
//
//	file = "warehouse backup format 1\n" zstd(contents) size(8) digest(32) checksum(4)
//
// Size and digest are those of the contents. The checksum is CRC-32C of all the bytes before it.
//
// A piece is up to 65,536 rows of a table. Its contents are a block of package column for each of
// the table's columns, end to end, and the manifest has their sizes. If some of those rows are not
// in the backup's snapshot, the manifest also names a file whose contents are 64-bit words, with
// bit i%64 of word i/64 set if row i is to be left out. Indexes and row ids are not kept, and
// nothing depends on the number of vprocs.
//
// # Invariants
//
//   - A name always stands for the same contents, so a file that is there need not be written
//     again. That is all that makes a backup incremental: there is no chain to replay. Segments
//     never change, so neither do their pieces, and a delete changes only the small second file.
//   - A file gets its name only once it is whole and synced, and the manifest last of all. Files
//     that it does not name are removed after that. So at any moment the folder holds one whole
//     backup, or has no manifest.
//   - Nothing is used before its checksum and digest have been checked.
package backup
