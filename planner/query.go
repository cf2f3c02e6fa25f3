package planner

import (
	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// bindQuery binds a query expression. The result's node produces just its fields.
func (b *binder) bindQuery(query sqlparser.TableStatement, around surroundings) (relation, error) {
	defer b.leave()
	if err := b.enter(); err != nil {
		return relation{}, err
	}
	around, err := b.bindWith(query.GetWith(), around)
	if err != nil {
		return relation{}, err
	}
	var body relation
	switch q := query.(type) {
	case *sqlparser.Select:
		return b.bindSelect(q, around)
	case *sqlparser.Union:
		if err = b.bindLockAndInto(q.Lock, q.Into); err == nil {
			body, err = b.bindSetOperations(b.operandsOf(q), around)
		}
	case *sqlparser.ValuesStatement:
		body, err = b.bindValues(q, around)
	default:
		err = unsupported("this form of query")
	}
	if err != nil {
		return relation{}, err
	}
	return b.bindTail(body, query, around)
}

// bindTail applies ORDER BY and LIMIT to a set operation or VALUES, as SELECT * would.
func (b *binder) bindTail(body relation, query sqlparser.TableStatement, around surroundings) (relation, error) {
	if query.GetOrderBy() == nil && query.GetLimit() == nil {
		return body, nil
	}
	block := b.newBlock(body, around)
	for _, f := range body.fields {
		block.items = append(block.items, &item{name: f.Name, field: &f})
	}
	return block.bindRest(&sqlparser.Select{OrderBy: query.GetOrderBy(), Limit: query.GetLimit()})
}

func (b *binder) bindLockAndInto(lock sqlparser.Lock, into *sqlparser.SelectInto) error {
	switch lock {
	case sqlparser.NoLock:
	case sqlparser.ShareModeLock, sqlparser.ForShareLock:
		b.locking = max(b.locking, ForShare)
	case sqlparser.ForUpdateLock:
		b.locking = ForUpdate
	default:
		return unsupported("NOWAIT or SKIP LOCKED")
	}
	if into != nil {
		return unsupported("SELECT … INTO")
	}
	return nil
}

// bindLimit applies LIMIT, which may be nil.
func (b *binder) bindLimit(input plan.Node, limit *sqlparser.Limit) (plan.Node, error) {
	if limit == nil {
		return input, nil
	}
	node := &plan.Limit{Input: input, Count: plan.NoLimit}
	var err error
	if _, all := sqltext.Marked(limit.Rowcount, sqltext.MarkAll); !all {
		node.Count, err = b.bindCount(limit.Rowcount, "LIMIT")
	}
	if err == nil && limit.Offset != nil {
		node.Offset, err = b.bindCount(limit.Offset, "OFFSET")
	}
	if node.Count == endlessCount {
		node.Count = plan.NoLimit
	}
	if node.Count == plan.NoLimit && node.Offset == 0 {
		return input, err
	}
	return node, err
}

// rename gives a relation's columns the names in a column list, which may be shorter.
func rename(fields []field, names sqlparser.Columns, owner string) error {
	if len(names) > len(fields) {
		return sqlerr.New(sqlerr.ViewColumnCount, "'%s' names %d columns, but its query has %d", owner, len(names), len(fields))
	}
	for i, name := range names {
		renamed := newField(fields[i].Column, name.String())
		fields[i].Column, fields[i].key = renamed.Column, renamed.key
	}
	return nil
}
