package session

import (
	"strings"
	"sync"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/loader"
)

// The log keeps the latest maxRejects bad rows, and so much of the text of each.
const (
	maxRejects      = 10_000
	maxRejectedText = 1 << 10
)

// rejectLog holds the rows of sys.load_errors.
type rejectLog struct {
	mu    sync.Mutex
	loads int64
	rows  []reject
}

// A reject is seen by the user who loaded it, and by those who may read its table.
type reject struct {
	user  catalog.AccountName
	table catalog.Object
	row   []types.Value
}

func (r *rejectLog) add(t *catalog.Table, user catalog.AccountName, rejected []loader.Rejection) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.loads++
	for _, bad := range rejected {
		r.rows = append(r.rows, reject{user, objectOf(t), []types.Value{
			number(r.loads), text(t.Database), text(t.Name), text(bad.File), number(bad.Line), textOrNull(bad.Column),
			text(bad.Reason.Message), text(strings.ToValidUTF8(bad.Text, "\ufffd")),
		}})
	}
	r.rows = r.rows[max(len(r.rows)-maxRejects, 0):]
}

func listRejects(st *statement, l *listing) error {
	r := &st.host.rejects
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, bad := range r.rows {
		if bad.user.Is(st.user()) || st.account.On(bad.table)&catalog.MaySelect != 0 {
			l.add(bad.row...)
		}
	}
	return nil
}
