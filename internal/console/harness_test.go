package console

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/warehouse/warehouse/engine/session"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }

const rootPassword = "the password of root"

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// A visitor uses a server on loopback that lasts as long as a test.
type visitor struct {
	*Server
	t          *testing.T
	url, token string
	drain      func()
	// stop ends the server, and returns its log.
	stop func() string
}

// serve returns a visitor who has logged in as root.
func serve(t *testing.T) visitor {
	host, err := session.Open(session.Config{Dir: t.TempDir(), Vprocs: 2, Memory: 256 << 20})
	must(t, err)
	_, err = host.InitializeRoot(t.Context(), rootPassword)
	listener, listenErr := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err, listenErr)
	var log bytes.Buffer
	ctx, drain := context.WithCancel(context.Background())
	s := Start(ctx, host, listener, Config{Names: []string{"known.test"}, Grace: 50 * time.Millisecond, Log: slog.New(slog.NewJSONHandler(&log, nil))})
	v := visitor{Server: s, t: t, url: "http://" + listener.Addr().String(), drain: drain, stop: sync.OnceValue(func() string {
		drain()
		s.Stop()
		must(t, host.Close())
		return log.String()
	})}
	t.Cleanup(func() { v.stop() })
	return v.as("root", rootPassword)
}

// send posts a body, or gets if there is none. Headers come as names and values in turn.
func (v visitor) send(path, body string, headers ...string) (status int, reply string) {
	method := http.MethodPost
	if body == "" {
		method = http.MethodGet
	}
	r, _ := http.NewRequestWithContext(v.t.Context(), method, v.url+path, strings.NewReader(body))
	r.Header.Set("Authorization", "Bearer "+v.token)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	r.Host, r.Close = r.Header.Get("Host"), true
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		return 0, err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func (v visitor) expect(status int, part, path, body string, headers ...string) string {
	v.t.Helper()
	got, reply := v.send(path, body, headers...)
	if got != status || !strings.Contains(reply, part) {
		v.t.Errorf("%s %.100s %q: got %d %.500s, want %d with %q", path, body, headers, got, reply, status, part)
	}
	return reply
}

func encode[T any](value T) string {
	text, _ := json.Marshal(value)
	return string(text)
}

func decode[T any](v visitor, text string) (value T) {
	v.t.Helper()
	must(v.t, json.Unmarshal([]byte(text), &value))
	return value
}

func script(sql string) string { return encode(map[string]string{"sql": sql}) }

func (v visitor) as(user, password string) visitor {
	v.t.Helper()
	v.token = decode[admission](v, v.expect(200, "token", "/api/login", encode(credentials{user, password}))).Token
	return v
}

func (v visitor) do(sql string) outcome {
	v.t.Helper()
	o := decode[outcome](v, v.expect(200, "", "/api/query", script(sql)))
	if o.Error != nil {
		v.t.Fatalf("%s: %+v", sql, o.Error)
	}
	return o
}

// begin starts a script, and returns the id of its statement once that runs, and then the reply.
func (v visitor) begin(sql string) (id string, reply <-chan string) {
	replies := make(chan string, 1)
	go func() {
		_, text := v.send("/api/query", script(sql))
		replies <- text
	}()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		t := decode[table](v, v.expect(200, "", "/api/view/statements", ""))
		for row := range t.Rows {
			if t.get(row, "state") == "running" {
				return t.get(row, "statement_id"), replies
			}
		}
	}
	v.t.Fatal("the statement did not begin")
	return "", nil
}
