// Package engine embeds a warehouse in a Go program.
//
// [Open] opens a data folder and [Dial] a server. [Warehouse.Connect] starts a
// session, and a [Conn] runs statements, loads files and appends rows. Results
// stream through [Rows]. Every failure that the warehouse reports is an [*Error].
//
// The package is also a driver for database/sql: sql.Open("warehouse", dir)
// opens a folder, and [Warehouse.Connector] shares a Warehouse.
//
// A Warehouse may be used by any number of goroutines. A Conn runs one
// statement at a time: give each goroutine its own, for they cost next to nothing.
//
// This package is a supported API. It only converts between Go's values and
// the warehouse's; the path of a statement is in engine/session.
package engine
