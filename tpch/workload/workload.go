// Package workload holds the TPC-H schema and queries, and chooses the queries'
// parameters. The queries and the rules for their parameters are those of the
// TPC-H specification, by the Transaction Processing Performance Council; LIMIT
// stands for its "return the first n rows". It is not a supported API: programs
// use package tpch.
package workload

import (
	"embed"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/warehouse/warehouse/tpch/dbgen"
)

// QueryCount is the number of queries, which are numbered from 1.
const QueryCount = 22

//go:embed schema.sql
var schema string

// In a template $1, $2 and so on are the parameters, and $STREAM tells apart the
// views of streams that run at the same time.
//
//go:embed queries/*.sql
var templates embed.FS

// Table is one table of the schema.
type Table struct {
	Name   string
	Create string // its CREATE TABLE statement
}

// Tables returns the eight tables, parents before children.
func Tables() []Table {
	var tables []Table
	for _, create := range statements(schema) {
		tables = append(tables, Table{Name: strings.Fields(create)[2], Create: create})
	}
	return tables
}

// statements splits this package's own scripts, which have no semicolon inside
// a statement.
func statements(script string) []string {
	var all []string
	for statement := range strings.SplitSeq(script, ";") {
		if statement = strings.TrimSpace(statement); statement != "" {
			all = append(all, statement)
		}
	}
	return all
}

// Query is a query ready to run.
type Query struct {
	Name string
	// Setup and Cleanup, unless empty, run before and after Select.
	Setup, Select, Cleanup string
	// OrderedBy lists the result's ORDER BY columns if rows can tie on them, in
	// which case the tied rows may come in any order.
	OrderedBy []int
}

// Stream is one user's sequence of queries.
type Stream struct {
	Scale dbgen.Scale
	// Seed chooses the parameters; 0 means the validation parameters.
	Seed uint64
	// ID is part of the name of the view that query 15 makes.
	ID uint64
}

// Query returns the query with a number from 1 to QueryCount. Its parameters do
// not depend on which other queries are asked for.
func (s Stream) Query(number int) (Query, error) {
	template, err := templates.ReadFile(fmt.Sprintf("queries/%d.sql", number))
	if err != nil {
		return Query{}, fmt.Errorf("there is no query %d: they are numbered 1 to %d", number, QueryCount)
	}
	values := map[string]string{"STREAM": strconv.FormatUint(s.ID, 10)}
	for i, value := range s.parameters(number) {
		values[strconv.Itoa(i+1)] = value
	}
	parts := statements(os.Expand(string(template), func(name string) string { return values[name] }))
	q := Query{Name: fmt.Sprint("Q", number), Select: parts[0], OrderedBy: tieColumns(number)}
	if len(parts) > 1 {
		q.Setup, q.Select, q.Cleanup = parts[0], parts[1], parts[2]
	}
	return q, nil
}

// Queries returns all the queries in the order of their numbers.
func (s Stream) Queries() ([]Query, error) {
	queries := make([]Query, QueryCount)
	for i := range queries {
		var err error
		if queries[i], err = s.Query(i + 1); err != nil {
			return nil, err
		}
	}
	return queries, nil
}

func tieColumns(number int) []int {
	switch number {
	case 3:
		return []int{1, 2}
	case 5, 11:
		return []int{1}
	case 10:
		return []int{2}
	case 18:
		return []int{4, 3}
	}
	return nil
}
