// Package tpch generates, loads and runs a benchmark derived from TPC-H, the decision-support
// benchmark of the Transaction Processing Performance Council. Its results are not audited, and
// are not comparable with published TPC-H results.
//
// This package is a supported API. Its subpackages are not.
package tpch
