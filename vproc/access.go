package vproc

import (
	"fmt"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/keyfilter"
	"github.com/warehouse/warehouse/internal/exec/scan"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage"
)

// access is the store as the steps of one statement see it. It implements step.Storage.
type access struct {
	store *storage.Store
	at    storage.Snapshot
}

func (a access) Scan(n *plan.Scan, via vector.Iterator, env exec.Env, filters keyfilter.Source) (vector.Iterator, error) {
	source := &tableSource{access: a, table: n.Table}
	it, err := scan.New(n, source, env, filters)
	if err != nil {
		return nil, err
	}
	return &tableScan{Iterator: it, source: source, fresh: n.Fresh, via: via}, nil
}

func (a access) Write(n plan.Node, input vector.Iterator, env exec.Env) (vector.Iterator, error) {
	switch n := n.(type) {
	case *plan.Insert:
		return newInsert(n, a.store.Writer(n.Table, a.at), input, env), nil
	case *plan.Delete:
		return newDeletion(n, a, input), nil
	}
	return nil, fmt.Errorf("a %T does not write", n)
}
