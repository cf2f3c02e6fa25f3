package planner

import (
	"cmp"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// Limits on one statement, beyond those of package sqltext.
const (
	MaxColumns      = 4096 // of a table or a select list
	MaxNameLength   = 64   // characters in the name of a database, table, view or column
	MaxDepth        = 4000 // of operators, joins, subqueries and views; AND, OR and UNION chains count once
	MaxJoins        = 1000 // counting subqueries, INTERSECT and EXCEPT
	MaxGroupingSets = 4096

	// These two stop a short text from expanding into a huge plan.
	maxPlanColumns = 1 << 20
	maxCopiedNodes = 1 << 24
)

// A binder binds one text: the statement, or a view or default that it uses.
type binder struct {
	*planState
	text     *Parsed
	database string // for names without one
	account  *catalog.Account
	// A blind UPDATE or DELETE needs only its own privilege, changeNeeds, and not SELECT.
	blind       bool
	changeNeeds catalog.Privileges
}

// planState is what the binders of one statement share.
type planState struct {
	env        Env
	lastColumn expr.ColumnID
	shared     []plan.Node
	views      map[Name]*sharedRelation // a nil entry is being bound
	sources    []*Source
	warnings   []string

	usesSession bool
	tables      []*catalog.Table
	locking     Locking
	changesRows bool // scans also read row ids
	recursions  int  // Recursive nodes made
	workTables  int  // WorkTable nodes made

	depth, joins, copiedNodes int
}

func newBinder(text *Parsed, env Env) *binder {
	return &binder{planState: &planState{env: env}, text: text, database: env.Database, account: env.Account}
}

// Plan binds a statement.
func Plan(parsed *Parsed, env Env) (Statement, error) {
	if parsed.Params != len(env.Params) {
		return nil, sqlerr.New(sqlerr.BadArgument, "the statement has %d parameters, but %d values were given",
			parsed.Params, len(env.Params))
	}
	b := newBinder(parsed, env)
	bind := func() (Statement, error) { return b.bindStatement(parsed.AST) }
	if parsed.Command != nil {
		bind = func() (Statement, error) { return b.bindCommand(parsed.Command) }
	}
	statement, err := bind()
	if err == nil {
		err = cmp.Or(b.checkLimits(), b.authorize(statement))
	}
	if err != nil {
		return nil, err
	}
	return statement, nil
}

func (b *binder) bindStatement(statement sqlparser.Statement) (Statement, error) {
	switch s := statement.(type) {
	case *sqlparser.CommentOnly:
		return &Empty{}, nil
	case sqlparser.TableStatement:
		if query, ok := s.(*sqlparser.Select); ok && len(mergeClauses(query)) > 0 {
			return b.bindMerge(query)
		}
		if b.text.Outfile != nil {
			return b.bindUnload(s)
		}
		return b.bindTopQuery(s)
	case *sqlparser.Insert:
		return b.bindInsert(s)
	case *sqlparser.Update:
		return b.bindUpdate(s)
	case *sqlparser.Delete:
		return b.bindDelete(s)
	case *sqlparser.AlterTable:
		return b.bindAlterTable(s)
	case *sqlparser.RenameTable:
		return b.bindRenameTables(s)
	case *sqlparser.Analyze: // Statistics keep themselves fresh.
		_, err := b.storedTable(s.Table, 0)
		return &Empty{}, err
	case *sqlparser.LockTables: // A dump takes these locks, only to hasten its inserts.
		return &Empty{Warnings: []string{"LOCK TABLES takes no lock: use a transaction, with SELECT … FOR UPDATE"}}, nil
	case *sqlparser.Flush:
		if s.WithLock || s.ForExport {
			return nil, unsupported("FLUSH with a lock")
		}
		return &Empty{}, nil
	case *sqlparser.UnlockTables:
		return &Empty{}, nil
	case *sqlparser.ExplainStmt:
		return b.bindExplain(s)
	case *sqlparser.CreateDatabase:
		return b.bindCreateDatabase(s)
	case *sqlparser.DropDatabase:
		return &DropDatabase{Name: s.DBName.String(), IfExists: s.IfExists}, nil
	case *sqlparser.CreateTable:
		return b.bindCreateTable(s)
	case *sqlparser.DropTable:
		return b.bindDropTables(s)
	case *sqlparser.TruncateTable:
		table, err := b.storedTable(s.Table, catalog.MayDrop)
		return &Truncate{Table: table}, err
	case *sqlparser.CreateView:
		return b.bindCreateView(s)
	case *sqlparser.DropView:
		names, err := b.qualifyAll(s.FromTables)
		return &DropViews{Names: names, IfExists: s.IfExists}, err
	case *sqlparser.Use:
		database, err := b.existingDatabase(s.DBName.String())
		return &Use{Database: database}, err
	case *sqlparser.Set:
		return b.bindSet(s)
	}
	if control := bindControl(statement); control != nil {
		return control, nil
	}
	return nil, unsupported("%s", statementName(statement))
}

// statementName returns the keywords that a statement begins with.
func statementName(statement sqlparser.Statement) string {

	first, _, _ := strings.Cut(sqlparser.String(statement), " ")
	return "this " + strings.ToUpper(first) + " statement"
}

func (b *binder) bindTopQuery(s sqlparser.TableStatement) (*Query, error) {
	result, err := b.bindQuery(s, surroundings{})
	if err != nil {
		return nil, err
	}
	query := b.finish(result.node, result.columns())
	query.Limited = s.GetLimit() != nil
	return &query, nil
}

func (b *binder) finish(root plan.Node, output []plan.Column) Query {
	return Query{
		Plan:    &plan.Query{Root: root, Output: output, Shared: b.shared, LastColumn: b.lastColumn},
		Sources: b.sources, UsesSession: b.usesSession, Tables: b.tables, Locking: b.locking, Warnings: b.warnings,
	}
}

func (b *binder) bindExplain(s *sqlparser.ExplainStmt) (Statement, error) {
	if s.Type == sqlparser.JSONType {
		return nil, unsupported("EXPLAIN FORMAT=JSON")
	}
	statement, err := b.bindStatement(s.Statement)
	return &Explain{Analyze: s.Type == sqlparser.AnalyzeType, Statement: statement}, err
}

// other returns a binder for a stored text, which reads the same in the default mode.
func (b *binder) other(sql, database string) (*binder, error) {
	text, err := sqltext.Parse(sql, Mode{})
	if err != nil {
		return nil, err
	}
	return &binder{planState: b.planState, text: text, database: database, account: b.account}, nil
}

func (s *planState) newColumn(name string, t types.Type) plan.Column {
	s.lastColumn++
	return plan.Column{ID: s.lastColumn, Type: t, Name: name}
}

// newJoin returns a join, and counts it.
func (s *planState) newJoin(kind plan.JoinKind, left, right plan.Node) *plan.Join {
	s.joins++
	return &plan.Join{Kind: kind, Left: left, Right: right}
}

// enter must be called, and paired with leave, on every path of recursion.
func (s *planState) enter() error {
	s.depth++
	return s.checkLimits()
}

func (s *planState) leave() { s.depth-- }

func (s *planState) checkLimits() error {
	switch {
	case s.depth > MaxDepth:
		return sqlerr.New(sqlerr.TooDeep, "operators, joins, subqueries and views nest more than %d deep", MaxDepth)
	case s.joins > MaxJoins:
		return sqlerr.New(sqlerr.TooLarge, "the statement has more than %d joins and subqueries", MaxJoins)
	case s.lastColumn > maxPlanColumns || s.copiedNodes > maxCopiedNodes:
		return sqlerr.New(sqlerr.TooLarge, "the statement expands to a plan that is too large").
			WithHint("Store some of its parts in tables.")
	}
	return nil
}

// inspect visits the nodes under root in no fixed order, going below those for
// which visit returns true. Unlike sqlparser.Walk, it is safe on trees of any depth.
func inspect(root sqlparser.SQLNode, visit func(sqlparser.SQLNode) bool) {
	const nodesPerWalk = 1000
	for pending := []sqlparser.SQLNode{root}; len(pending) > 0; {
		next, visited := pending[len(pending)-1], 0
		pending = pending[:len(pending)-1]
		// The visitor returns no error, so neither does the walk.
		_ = sqlparser.Walk(func(node sqlparser.SQLNode) (bool, error) {
			if visited++; visited > nodesPerWalk {
				pending = append(pending, node)
				return false, nil
			}
			return visit(node), nil
		}, next)
	}
}
