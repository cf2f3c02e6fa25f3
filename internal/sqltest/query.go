package sqltest

import (
	"fmt"
	"slices"
	"strings"
)

// Query returns a random query.
func (g *Generator) Query() string {
	g.aliases = 0
	shape := []kind{pick(g, number, text), pick(g, number, number, date)}
	if g.oneIn(8) {
		return fmt.Sprintf("WITH w AS (%s) SELECT x.v0, y.v1 FROM w x %s w y ON x.v0 = y.v0", g.query(shape, nil, 1), g.joinKind())
	}
	return g.query(shape, nil, 2)
}

// query returns a query with columns v0, v1 and so on of the given kinds, which may use outer columns.
func (g *Generator) query(shape []kind, outer []column, depth int) string {
	if depth > 0 && g.oneIn(7) {
		operator := pick(g, "UNION", "UNION ALL", "INTERSECT", "EXCEPT", "INTERSECT ALL", "EXCEPT ALL")
		return fmt.Sprintf("(%s) %s (%s)", g.query(shape, outer, depth-1), operator, g.query(shape, outer, depth-1))
	}
	from, own := g.from(outer, depth)
	visible := slices.Concat(own, own, outer)
	if !g.oneIn(4) {
		from += " WHERE " + g.condition(visible, depth)
	}
	items, order := make([]string, len(shape)), make([]string, len(shape))
	value := func(k kind) string { return g.value(k, visible, depth) }
	switch g.random.IntN(7) {
	case 0, 1:
		var clause string
		clause, value = g.grouping(own)
		from += clause
	case 2:
		value = func(k kind) string { return g.window(k, own) }
	}
	for i, k := range shape {
		items[i], order[i] = fmt.Sprintf("%s AS v%d", value(k), i), fmt.Sprint(i+1, pick(g, "", " DESC"))
	}
	if g.oneIn(7) {
		from += fmt.Sprintf(" ORDER BY %s LIMIT %d OFFSET %d", strings.Join(order, ", "), g.random.IntN(6), g.random.IntN(2))
	}
	return fmt.Sprintf("SELECT %s%s FROM %s", pick(g, "", "", "", "DISTINCT "), strings.Join(items, ", "), from)
}

func (g *Generator) joinKind() string {
	return pick(g, "JOIN", "JOIN", "JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN")
}

func (g *Generator) from(outer []column, depth int) (sql string, columns []column) {
	sql, columns = g.relation(outer, depth)
	for range pick(g, 0, 0, 1, 1, depth+1) {
		right, more := g.relation(nil, depth-1)
		k := pick(g, number, number, number, text)
		on := fmt.Sprintf("%s %s %s", g.name(k, columns), pick(g, "=", "=", "=", "=", "=", "IS NOT DISTINCT FROM"), g.name(k, more))
		if columns = append(columns, more...); g.oneIn(3) {
			on = fmt.Sprintf("(%s) %s %s", on, pick(g, "AND", "AND", "OR"), g.condition(columns, 0))
		}
		sql = fmt.Sprintf("%s %s %s ON %s", sql, g.joinKind(), right, on)
	}
	return sql, columns
}

func (g *Generator) relation(outer []column, depth int) (sql string, columns []column) {
	g.aliases++
	alias := fmt.Sprint("r", g.aliases)
	if depth > 0 && g.oneIn(4) {
		columns = []column{{alias + ".v0", number}, {alias + ".v1", text}, {alias + ".v2", number}}
		return fmt.Sprintf("(%s) %s", g.query([]kind{number, text, number}, outer, depth-1), alias), columns
	}
	t := pick(g, g.Tables...)
	for _, c := range t.columns {
		columns = append(columns, column{alias + "." + c.sql, c.kind})
	}
	return t.Name + " " + alias, columns
}

// name returns a column of a kind, or a constant if there is none.
func (g *Generator) name(k kind, columns []column) string {
	columns = slices.DeleteFunc(slices.Clone(columns), func(c column) bool { return c.kind != k })
	if len(columns) == 0 {
		return g.constant(k)
	}
	return pick(g, columns...).sql
}

func (g *Generator) value(k kind, columns []column, depth int) string {
	a, b := g.name(k, columns), g.name(k, columns)
	switch choice := g.random.IntN(16); {
	case choice == 0:
		return g.constant(k)
	case choice == 1:
		return fmt.Sprintf("COALESCE(%s, %s)", a, b)
	case choice == 2:
		return fmt.Sprintf("CASE WHEN %s THEN %s %sEND", g.condition(columns, depth-1), a, pick(g, "", "ELSE "+b+" "))
	case choice == 3 && depth > 0:
		from, own := g.from(nil, 0)
		return fmt.Sprintf("(SELECT %s FROM %s WHERE %s)", g.aggregate(k, own), from, g.correlation(own, columns, depth-1))
	case choice == 4 && depth > 0:
		return fmt.Sprintf("(SELECT v0 FROM (%s) s ORDER BY v0 LIMIT 1)", g.query([]kind{k}, columns, depth-1))
	case choice <= 6 && k == number:
		return pick(g, "("+a+" + "+b+")", "("+a+" - 1)", "ABS("+a+")", "NULLIF("+a+", 1)", "("+a+" % 3)")
	case choice <= 6 && k == text:
		return pick(g, "("+a+" || "+b+")", "SUBSTRING("+a+", 1, 2)", "UPPER("+a+")")
	}
	return a
}

func (g *Generator) correlation(own, outer []column, depth int) string {
	k := pick(g, number, number, text)
	link := fmt.Sprintf("%s %s %s", g.name(k, own), pick(g, "=", "=", "=", "<", "<>"), g.name(k, outer))
	if g.oneIn(2) {
		return link
	}
	return fmt.Sprintf("%s %s %s", link, pick(g, "AND", "AND", "OR"), g.condition(slices.Concat(own, outer), depth))
}

func (g *Generator) condition(columns []column, depth int) string {
	k := pick(g, number, number, number, text, date)
	a, operator, not := g.value(k, columns, depth-1), pick(g, "=", "<>", "<", "<=", ">", ">="), pick(g, "", "NOT ")
	switch choice := g.random.IntN(16); {
	case choice <= 2 && depth > -2:
		return fmt.Sprintf("%s(%s %s %s)", pick(g, "", "", "NOT "), g.condition(columns, depth-1), pick(g, "AND", "OR"), g.condition(columns, depth))
	case choice == 3:
		return fmt.Sprintf("%s IS %sNULL", a, not)
	case choice == 4:
		return fmt.Sprintf("%s %sIN (%s, %s)", a, not, g.constant(k), pick(g, g.constant(k), g.constant(k), "NULL"))
	case choice == 5:
		return fmt.Sprintf("%s %sLIKE %s", g.name(text, columns), not, pick(g, "'a%'", "'%b%'", "'_'", "'%ng%r%'"))
	case choice <= 7 && depth > 0:
		from, own := g.from(nil, depth-1)
		return fmt.Sprintf("%sEXISTS (SELECT 1 FROM %s WHERE %s)", not, from, g.correlation(own, columns, depth-1))
	case choice <= 9 && depth > 0:
		test := pick(g, not+"IN", not+"IN", operator+" ANY", operator+" ALL")
		if g.oneIn(2) {
			return fmt.Sprintf("%s %s (%s)", a, test, g.query([]kind{k}, nil, depth-1))
		}
		// DuckDB overlooks a NULL that a correlated subquery yields for a NULL outer value.
		return fmt.Sprintf("%s %s (SELECT v0 FROM (%s) s WHERE v0 IS NOT NULL)", a, test, g.query([]kind{k}, columns, depth-1))
	case choice <= 12:
		return fmt.Sprintf("%s %s %s", a, operator, g.constant(k))
	}
	return fmt.Sprintf("%s %s %s", a, operator, g.value(k, columns, depth))
}

func (g *Generator) aggregate(k kind, columns []column) string {
	if k != number || g.oneIn(4) {
		return fmt.Sprintf("%s(%s)", pick(g, "MIN", "MAX"), g.name(k, columns))
	}
	distinct := pick(g, "", "", "DISTINCT ")
	return pick(g, "COUNT(*)", "SUM("+distinct+g.name(number, columns)+")", "COUNT("+distinct+pick(g, columns...).sql+")")
}

// grouping returns a clause, and a maker of values for the groups.
func (g *Generator) grouping(columns []column) (string, func(kind) string) {
	keys := slices.Compact([]column{pick(g, columns...), pick(g, columns...)}[:g.random.IntN(3)])
	var names []string
	for _, key := range keys {
		names = append(names, key.sql)
	}
	clause := ""
	if len(keys) > 0 {
		clause = " GROUP BY " + fmt.Sprintf(pick(g, "%s", "%s", "%s", "ROLLUP (%s)", "CUBE (%s)"), strings.Join(names, ", "))
	}
	if g.oneIn(4) {
		clause += fmt.Sprintf(" HAVING %s > %s", g.aggregate(number, columns), g.constant(number))
	}
	return clause, func(k kind) string {
		if len(keys) > 0 && g.oneIn(2) {
			return g.name(k, keys)
		}
		return g.aggregate(k, columns)
	}
}

// window returns a function whose result does not depend on the order of ties.
func (g *Generator) window(k kind, columns []column) string {
	partition, order := pick(g, "", "PARTITION BY "+pick(g, columns...).sql), " ORDER BY "+g.name(number, columns)+pick(g, "", " DESC")
	if k == number && g.oneIn(3) {
		return fmt.Sprintf("%s() OVER (%s%s)", pick(g, "RANK", "DENSE_RANK"), partition, order)
	}
	frame := pick(g, "", order, order+" RANGE BETWEEN 1 PRECEDING AND 2 FOLLOWING", order+" RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING")
	return fmt.Sprintf("%s OVER (%s%s)", g.aggregate(k, columns), partition, frame)
}
