package session

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/storage"
)

// A finding is one piece of damage that a check found. The JSON names are stored.
type finding struct {
	Table    catalog.TableID `json:"table,omitempty"` // 0 if it concerns a whole store
	Index    string          `json:"index,omitempty"`
	Vproc    *int            `json:"vproc,omitempty"`
	Node     string          `json:"node,omitempty"` // whose copy is damaged, in a cluster
	Fault    storage.Fault   `json:"fault"`
	Detail   string          `json:"detail"`
	Repaired bool            `json:"repaired,omitempty"`
	Checked  time.Time       `json:"checked"`
}

// detail is valid text, though it may quote a value that is not.
func (f finding) detail() string { return strings.ToValidUTF8(f.Detail, "\ufffd") }

func (f finding) String() string {
	s := string(f.Fault)
	if f.Index != "" {
		s += fmt.Sprintf(", key '%s'", f.Index)
	}
	if f.Vproc != nil {
		s += fmt.Sprintf(", vproc %d", *f.Vproc)
	}
	if f.Node != "" {
		s += fmt.Sprintf(" on node '%s'", f.Node)
	}
	return s + ": " + f.detail()
}

// checkReport is the result of CHECK or REPAIR.
type checkReport struct {
	*listing
	operation string
}

func newCheckReport(repair bool) checkReport {
	r := checkReport{newListing("Table", "Op", "Msg_type", "Msg_text"), "check"}
	if repair {
		r.operation = "repair"
	}
	return r
}

// conclude adds a table's findings, and then its verdict.
func (r checkReport) conclude(table string, findings []finding) {
	say := func(kind, message string) { r.add(textOrNull(table), text(r.operation), text(kind), text(message)) }
	for _, f := range findings {
		if f.Repaired {
			say("info", "repaired: "+f.String())
		} else {
			say("error", f.String())
		}
	}
	if slices.ContainsFunc(findings, func(f finding) bool { return !f.Repaired }) {
		say("status", "Corrupt")
	} else {
		say("status", "OK")
	}
}

// findingLog keeps what the latest check of each table found. It is also a file in the data
// folder, since the process that checks a folder has ended before another can ask. No store
// holds it, because any of them may be what is damaged.
type findingLog struct {
	mu       sync.Mutex
	loaded   bool
	findings []finding
}

func (h *Host) findingsFile() string { return filepath.Join(filepath.Dir(h.SpillDir), "findings.json") }

// load needs the log's mutex.
func (l *findingLog) load(path string) {
	if stored, err := os.ReadFile(path); !l.loaded && err == nil && json.Unmarshal(stored, &l.findings) != nil {
		l.findings = nil // The next check finds them again.
	}
	l.loaded = true
}

// recordFindings replaces the findings of some tables or, given none, of the whole warehouse.
func (st *statement) recordFindings(tables []*catalog.Table, found []finding) error {
	l, path := &st.host.findings, st.host.findingsFile()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.load(path); len(l.findings)+len(found) == 0 {
		return nil
	}
	l.findings = slices.DeleteFunc(l.findings, func(f finding) bool {
		return tables == nil || slices.ContainsFunc(tables, func(t *catalog.Table) bool { return t.ID == f.Table })
	})
	for _, f := range found {
		f.Checked = st.began
		l.findings = append(l.findings, f)
	}
	stored, err := json.Marshal(l.findings)
	if err == nil {
		err = os.WriteFile(path+".new", stored, 0o600)
	}
	if err == nil {
		err = os.Rename(path+".new", path)
	}
	return err
}

func checkViews() []systemView {
	return []systemView{{"sys", "check_results", "checked_at table_schema table_name index_name vproc# kind detail repaired node", listFindings}}
}

// listFindings shows a table's findings to those who may read it, since they quote its values.
func listFindings(st *statement, l *listing) error {
	readable := map[catalog.TableID]record{}
	if st.account.Has(catalog.MayAdminister) {
		readable[0] = record{}
	}
	for _, t := range st.catalog.visibleTables() {
		if t.Session != 0 || st.account.On(objectOf(t))&catalog.MaySelect != 0 {
			readable[t.ID] = record{"table_schema": text(t.Database), "table_name": text(t.Name)}
		}
	}
	log := &st.host.findings
	log.mu.Lock()
	defer log.mu.Unlock()
	log.load(st.host.findingsFile())
	for _, f := range log.findings {
		if readable[f.Table] == nil {
			continue
		}
		r := record{
			"checked_at": text(f.Checked.In(st.timeZone()).Format(time.DateTime)), "index_name": textOrNull(f.Index),
			"kind": text(string(f.Fault)), "detail": text(f.detail()), "repaired": text("NO"), "node": textOrNull(f.Node),
		}
		if f.Repaired {
			r["repaired"] = text("YES")
		}
		if f.Vproc != nil {
			r["vproc"] = number(*f.Vproc)
		}
		l.put(readable[f.Table], r)
	}
	return nil
}
