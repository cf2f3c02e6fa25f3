// Package engine embeds a warehouse in a Go program.
//
// [Open] opens a data folder, [Warehouse.Connect] starts a session on it, and a
// [Conn] runs statements and loads files. Results stream through [Rows]. Every
// failure that the warehouse reports is an [*Error].
//
// A Warehouse may be used by any number of goroutines. A Conn runs one
// statement at a time: give each goroutine its own, for they cost next to nothing.
//
// This package is a supported API. It only converts between Go's values and
// the warehouse's; the path of a statement is in engine/internal/session.
package engine
