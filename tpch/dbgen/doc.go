// Package dbgen makes the TPC-H tables as delimited text, with the same bytes
// as the reference generator of the Transaction Processing Performance Council
// (TPC), less the delimiter that ends each of its lines. It is not a supported
// API: programs use package tpch.
//
// Every column draws from a random stream of its own, and every row owns a
// fixed number of that stream's draws, whether it uses them or not. A stream
// can therefore jump to any row, so a table is cut into chunks that are made on
// all cores and written in order. Memory does not grow with the scale factor:
// it is the text pool (about 60 MiB) and two chunks a core.
package dbgen
