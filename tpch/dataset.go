package tpch

import (
	"context"
	"fmt"
	"slices"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/tpch/dbgen"
	"github.com/warehouse/warehouse/tpch/workload"
)

// The tables that Load makes are known by their comments, which also say what they hold.
const (
	commentPrefix = "TPC-H"
	unfinished    = commentPrefix + ", not yet loaded"
	commentFormat = commentPrefix + " at scale factor %g, after %d refresh sets"
)

// dataset is what the tables hold.
type dataset struct {
	scale     dbgen.Scale
	refreshes int
}

func (d dataset) record(ctx context.Context, conn *engine.Conn) error {
	for _, table := range workload.Tables() {
		comment := fmt.Sprintf(commentFormat, d.scale.Factor(), d.refreshes)
		if _, err := conn.Exec(ctx, fmt.Sprintf("ALTER TABLE %s COMMENT = '%s'", table.Name, comment)); err != nil {
			return err
		}
	}
	return nil
}

// foundTables is what a database has under the benchmark's names.
type foundTables struct {
	comments []string // of those that Load made
	foreign  string   // the name of one that it did not
}

func findTables(ctx context.Context, conn *engine.Conn) (found foundTables, err error) {
	rows, err := conn.Query(ctx, "SELECT LOWER(table_name), table_comment FROM information_schema.tables WHERE table_schema = DATABASE()")
	if err != nil {
		return found, err
	}
	for rows.Next() {
		switch name, comment := rows.Text(0), rows.Text(1); {
		case !slices.ContainsFunc(workload.Tables(), func(t workload.Table) bool { return t.Name == name }):
		case comment == unfinished || parseComment(comment) != dataset{}:
			found.comments = append(found.comments, comment)
		default:
			found.foreign = name
		}
	}
	return found, rows.Err()
}

func parseComment(comment string) (d dataset) {
	var factor float64
	if _, err := fmt.Sscanf(comment, commentFormat, &factor, &d.refreshes); err != nil {
		return dataset{}
	}
	d.scale, _ = dbgen.NewScale(factor)
	return d
}

// dataset returns what the tables hold, if all eight are loaded.
func (f foundTables) dataset() (d dataset, isWhole bool) {
	for _, comment := range f.comments {
		one := parseComment(comment)
		if one.scale == 0 || d.scale != 0 && one.scale != d.scale {
			return dataset{}, false
		}
		d = dataset{one.scale, max(d.refreshes, one.refreshes)}
	}
	return d, len(f.comments) == len(workload.Tables())
}
