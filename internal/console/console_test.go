package console

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/warehouse/warehouse/internal/catalog"
)

func basic(user, password string) []string {
	return []string{"Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))}
}

func TestEverythingOfTheDataNeedsALogin(t *testing.T) {
	root := serve(t)
	root.expect(200, "{}", "/api/logout", "{}")
	for path, body := range map[string]string{
		"/api/status": "", "/api/view/nodes": "", "/api/query": script("SELECT 1"), "/api/stop": "{}", "/api/cancel": "{}", "/api/drill": "{}",
		"/debug/pprof/": "", "/debug/pprof/heap": "", "/debug/pprof/profile": "", "/debug/pprof/trace": "",
	} {
		root.expect(401, "not logged in", path, body)
	}
	root.expect(401, "is wrong", "/api/login", encode(credentials{"root", ""}))
	root.expect(401, "is wrong", "/api/login", encode(credentials{"typed a password here", "guess"}))
	root.expect(400, "JSON", "/api/login", "user=root")
	root.expect(413, "4KiB", "/api/login", encode(credentials{"root", strings.Repeat("x", maxForm)}))
	if log := root.stop(); strings.Count(log, "login refused") != 2 || strings.Contains(log, "typed") || strings.Contains(log, "guess") {
		t.Error(log)
	}
}

func TestAccountsAreThoseOfSQL(t *testing.T) {
	root := serve(t)
	root.do(`CREATE TABLE hidden (k INT); CREATE TABLE shown (k INT);
		CREATE USER ana IDENTIFIED WITH mysql_native_password BY 'hers' WITH max_user_connections 1; GRANT SELECT ON shown TO ana;
		CREATE USER far@'10.0.0.%' IDENTIFIED WITH mysql_native_password BY 'his'`)
	root.expect(401, "is wrong", "/api/login", encode(credentials{"far", "his"}))
	ana := root.as("ana", "hers")
	root.expect(429, "limit of 1", "/api/login", encode(credentials{"ana", "hers"}))
	ana.expect(200, `"code":1142`, "/api/query", script("SELECT * FROM hidden"))
	for _, view := range []string{"table_distribution", "columns"} {
		if reply := ana.expect(200, "shown", "/api/view/"+view, ""); strings.Contains(reply, "hidden") {
			t.Error(reply)
		}
	}
	ana.expect(200, `"rows":[]`, "/api/view/statement?statement=2", "")
	ana.expect(200, `"administrator":false`, "/api/status", "")
	ana.expect(403, "SUPER", "/api/drill", `{"action": "CUT_OFF", "node": "local"}`)
	ana.expect(403, "SUPER", "/debug/pprof/heap", "")
	ana.expect(403, "SUPER", "/debug/pprof/heap", "", basic("ana", "hers")...)
	ana.expect(200, "goroutine profile", "/debug/pprof/goroutine?debug=1", "", basic("root", rootPassword)...)
	root.expect(200, "goroutine profile", "/debug/pprof/goroutine?debug=1", "")
	root.expect(200, `"administrator":true,"drills":false`, "/api/status", "")

	root.do("ALTER USER ana ACCOUNT LOCK")
	ana.expect(401, "locked", "/api/view/nodes", "")
	root.do("DROP USER ana")
	ana.expect(401, "not logged in", "/api/query", script("SELECT 1"))
}

func TestOtherOriginsAreRefused(t *testing.T) {
	root := serve(t)
	for _, headers := range [][]string{
		{"Origin", "http://other.test"}, {"Origin", "null"}, {"Origin", "http://127.0.0.1:1"},
		{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site", "Sec-Fetch-Dest", "document"},
	} {
		root.expect(403, "other origins", "/api/query", script("SELECT 1"), headers...)
		root.expect(403, "other origins", "/metrics", "", headers...)
	}
	root.expect(403, "--http-name", "/metrics", "", "Host", "other.test", "Sec-Fetch-Site", "same-origin")
	root.expect(200, "ok", "/healthz", "", "Host", "other.test")
	root.expect(200, "results", "/api/query", script("SELECT 1"), "Host", "KNOWN.test:80", "Origin", "http://KNOWN.test:80")
	root.expect(200, "<title>", "/", "", "Host", "[::1]:80", "Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "document")

	response, err := http.Head(root.url + "/app.js")
	must(t, err)
	must(t, response.Body.Close())
	if h := response.Header; h.Get("Content-Security-Policy") != policy || !strings.Contains(h.Get("Content-Type"), "javascript") {
		t.Error(h)
	}
}

func TestScripts(t *testing.T) {
	root := serve(t)
	root.expect(200, `"rows":[["9007199254740993",null,"","0xFF00","a;b"]]`, "/api/query", script("SELECT 9007199254740993, NULL, '', X'FF00', 'a;b'"))
	root.expect(200, `"ran":2,"error":{"code":1054`, "/api/query", script("CREATE TABLE t (k INT); BEGIN; SELECT j FROM t; COMMIT"))
	root.expect(200, `"inTransaction":true`, "/api/status", "")
	root.expect(200, `[["\\"]]`, "/api/query", script(`SET sql_mode = 'NO_BACKSLASH_ESCAPES'; SELECT '\'; ROLLBACK`))
	root.expect(200, "cannot send a LOCAL file", "/api/query", script("LOAD DATA LOCAL INFILE 'f' INTO TABLE t"))
	root.expect(400, "no statement", "/api/query", script(" -- nothing\n;"))
	root.expect(413, "1MiB", "/api/query", script(strings.Repeat(" ", maxScript)))

	o := root.do(strings.Repeat("INSERT INTO t VALUES (1), (2);", 25) + "SELECT a.k FROM t a, t b, t c")
	if last := o.Results[maxResults-1]; o.Ran != 26 || o.Results[0].Affected != 2 || !last.Cut || len(last.Rows) != maxRows {
		t.Errorf("%d ran, the last gave %d rows", o.Ran, len(last.Rows))
	}
	root.expect(200, "Scan t", "/api/view/statement_steps?statement="+o.Statement, "")
	if wide := root.do("SELECT REPEAT('x', 1000000 + k) FROM t").Results[0]; !wide.Cut || len(wide.Rows) != maxBytes/1000000 {
		t.Errorf("%d wide rows", len(wide.Rows))
	}
}

func TestViews(t *testing.T) {
	root := serve(t)
	for _, view := range strings.Fields("nodes vprocs table_distribution moves locks cache traffic columns statements statement statement_steps statement_vprocs") {
		root.expect(200, `"rows":[`, "/api/view/"+view+"?statement=1", "")
	}
	root.expect(404, "no view", "/api/view/users", "")
	root.expect(400, "is a number", "/api/view/statement?statement=one", "")
	root.expect(400, "CUT_OFF or RECONNECT", "/api/drill", `{"action": "VPROCS", "node": "3"}`)
	// Looking leaves no trace.
	root.expect(200, `"rows":[]`, "/api/view/statements", "")
}

func TestCancelling(t *testing.T) {
	root := serve(t)
	root.do("CREATE TABLE t (k INT PRIMARY KEY); CREATE USER ana IDENTIFIED WITH mysql_native_password BY 'hers'; GRANT PROCESS ON *.* TO ana")
	root.do("BEGIN; INSERT INTO t VALUES (1)")
	waiter, ana := root.as("root", rootPassword), root.as("ana", "hers")
	const waits = "INSERT INTO t VALUES (1); DROP USER ana"

	id, reply := waiter.begin(waits)
	waiter.expect(409, "still running", "/api/query", script("SELECT 1"))
	request := fmt.Sprintf(`{"statement": %q}`, id)
	ana.expect(403, "SUPER", "/api/cancel", request)
	root.expect(200, "{}", "/api/cancel", request)
	if text := <-reply; !strings.Contains(text, `"ran":0,"error":{"code":1317`) {
		t.Error(text)
	}

	_, reply = waiter.begin(waits)
	root.expect(404, "not running", "/api/cancel", request)
	waiter.expect(200, "{}", "/api/stop", "{}")
	if text := <-reply; !strings.Contains(text, `"ran":0,"error":{"code":1317`) {
		t.Error(text)
	}

	// Stopping the server does not wait for ever.
	_, reply = waiter.begin(waits)
	root.stop()
	<-reply
}

func TestLoginsEnd(t *testing.T) {
	root := serve(t)
	root.do("CREATE TABLE t (k INT PRIMARY KEY); BEGIN; INSERT INTO t VALUES (1)")
	other := root.as("root", rootPassword)
	root.logins.mu.Lock()
	root.logins.byToken[keyOf(root.token)].idle.Reset(0)
	root.logins.mu.Unlock()
	other.do("INSERT INTO t VALUES (1)") // It waits until the idle login is rolled back.
	root.expect(401, "has ended", "/api/status", "")

	for i := range maxUserLogins {
		other.expect(200, "", "/api/status", "")
		l := &login{key: keyOf(fmt.Sprint(i)), account: catalog.Root(), began: time.Now(), editor: root.host.Connect()}
		must(t, root.logins.add(l))
	}
	other.expect(401, "has ended", "/api/status", "")
}

func TestMetricsHealthAndSlowStatements(t *testing.T) {
	root := serve(t)
	LogSlowStatements(root.host, root.config.Log, time.Hour)
	root.do("CREATE TABLE private (k INT)")
	LogSlowStatements(root.host, root.config.Log, time.Nanosecond)
	root.do("INSERT INTO private\nVALUES (1), (2); CREATE USER ana IDENTIFIED WITH mysql_native_password BY 'hunter2'")
	root.expect(200, "1064", "/api/query", script("SELEC"))
	root.token = ""
	metrics := root.expect(200, "go_goroutines", "/metrics", "")
	for _, line := range []string{
		`statements_total{outcome="done"} 3`, `statements_total{outcome="failed"} 1`, `statements_total{outcome="cancelled"} 0`,
		"statement_duration_seconds_count 4", "statement_rows_total 2", "sessions 1", "statements_running 0", "lock_waits 0", `nodes{state="up"} 1`, "ready 1",
	} {
		if !strings.Contains(metrics, "\nwarehouse_"+line+"\n") {
			t.Errorf("the metrics lack %s", line)
		}
	}
	root.expect(200, "ok", "/readyz", "")
	root.drain()
	root.expect(503, "shutting down", "/readyz", "")
	root.expect(200, "ok", "/healthz", "")
	log := root.stop()
	if strings.Count(log, "slow statement") != 3 || !strings.Contains(log, `"query":"INSERT INTO private\nVALUES (1), (2)"`) || strings.Contains(log, "hunter2") {
		t.Error(log)
	}
}
