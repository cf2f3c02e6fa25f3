package session

import (
	"cmp"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

const (
	// notableTime is how long a statement must take to have its operators kept, and to be safe from
	// being pushed out by a flood of lookups.
	notableTime = 20 * time.Millisecond
	// Each of the two queues keeps at most so many statements and bytes.
	keptStatements = 250
	keptBytes      = 4 << 20
	keptText       = 8 << 10
)

// Finished is a statement that has ended.
type Finished struct {
	ID, Session uint64
	User        catalog.AccountName
	Began       time.Time
	Elapsed     time.Duration
	// Rows were returned or changed, Memory is the most bytes held, and Moved the bytes sent between sites.
	Rows, Memory, Moved int64
	Code                sqlerr.Code // 0 if it succeeded

	sql, message string
	steps        []stepSummary
	size         int // in bytes, roughly
}

// Outcome is done, cancelled or failed.
func (f *Finished) Outcome() string {
	switch f.Code {
	case 0:
		return "done"
	case sqlerr.Interrupted:
		return "cancelled"
	}
	return "failed"
}

// Text returns the start of the statement, unless that may hold a password.
func (f *Finished) Text() string {
	if mayHoldPassword(f.sql) {
		return "(a statement that may hold a password)"
	}
	return strings.ToValidUTF8(f.sql, "?")
}

// mayHoldPassword catches what shownText cannot, such as the text of CREATE USER on its way to PREPARE.
func mayHoldPassword(sql string) bool {
	sql = strings.ToUpper(sql)
	return strings.Contains(sql, "IDENTIFIED") || strings.Contains(sql, "PASSWORD")
}

// isDiscreet reports whether the text is withheld. So then are the error's message and the operators, which quote it.
func (f *Finished) isDiscreet() bool {
	return strings.HasPrefix(f.sql, "(a ") || mayHoldPassword(f.sql)
}

// statementLog keeps the latest statements.
type statementLog struct {
	serial atomic.Uint64

	mu             sync.Mutex
	quick, notable statementQueue
	observers      []func(*Finished)
}

type statementQueue struct {
	entries []*Finished // oldest first
	bytes   int
}

func (q *statementQueue) add(f *Finished) {
	q.entries, q.bytes = append(q.entries, f), q.bytes+f.size
	for len(q.entries) > keptStatements || q.bytes > keptBytes {
		q.bytes -= q.entries[0].size
		q.entries[0], q.entries = nil, q.entries[1:]
	}
}

// Observe has a function called as each statement ends. It must be quick, and change nothing.
func (h *Host) Observe(see func(*Finished)) {
	h.history.mu.Lock()
	defer h.history.mu.Unlock()
	h.history.observers = append(h.history.observers, see)
}

func (s *Session) nextSerial() uint64 {
	if s.isWatching() {
		return 0
	}
	return s.host.history.serial.Add(1)
}

// describe tells of a statement as it is now.
func (s *Session) describe(a *activity) *Finished {
	return &Finished{ID: a.serial, Session: s.id, User: s.user(), Began: a.began, Elapsed: time.Since(a.began), sql: clip(a.sql, keptText)}
}

// record adds a statement that has ended to the history.
func (s *Session) record(a *activity, r *Result, err error) {
	if a.serial == 0 || a.sql == "" || err == nil && r.diagnostic {
		return
	}
	f := s.describe(a)
	if f.Moved = a.moved; a.memory != nil {
		f.Memory = a.memory.Peak()
	}
	if err != nil {
		e := sqlerr.From(err)
		f.Code, f.message = e.Code, clip(e.Message, keptText)
	} else if f.Rows = r.affected + r.returned; r.ready != nil {
		f.Rows = int64(r.ready.Rows)
	}
	notable := f.Elapsed >= notableTime || s.client != nil && s.client.WantsPlans
	f.steps = summarize(cmp.Or(a.slowest, a.latest.Load()), a.profiles, notable)
	const perStatement, perStep, perSite = 200, 120, 40
	f.size = perStatement + len(f.sql) + len(f.message)
	for _, step := range f.steps {
		f.size += perStep + len(step.operators) + perSite*len(step.sites)
	}
	if f.size > keptBytes/8 {
		f.steps, f.size = nil, perStatement+len(f.sql)+len(f.message)
	}

	log := &s.host.history
	log.mu.Lock()
	if notable {
		log.notable.add(f)
	} else {
		log.quick.add(f)
	}
	observers := log.observers
	log.mu.Unlock()
	for _, see := range observers {
		see(f)
	}
}
