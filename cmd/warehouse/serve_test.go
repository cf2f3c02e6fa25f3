//go:build unix

package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestServeAndConnect(t *testing.T) {
	dir := t.TempDir()
	server := command(t, dir, "serve", "--listen", "127.0.0.1:0", "--http", "off")
	shown, err := server.StdoutPipe()
	logged, logErr := server.StderrPipe()
	if err := errors.Join(err, logErr, server.Start()); err != nil {
		t.Fatal(err)
	}
	// A server that hangs is made to say where it is.
	defer time.AfterFunc(2*time.Minute, func() { _ = server.Process.Signal(syscall.SIGQUIT) }).Stop()
	line, err := bufio.NewReader(shown).ReadString('\n')
	_, password, _ := strings.Cut(strings.TrimSpace(line), ": ")
	var entry struct{ Msg, Address string }
	log := json.NewDecoder(logged)
	if err := errors.Join(err, log.Decode(&entry)); err != nil {
		t.Fatal(err)
	}

	client := func(password, input string, args ...string) (string, error) {
		c := exec.CommandContext(t.Context(), "warehouse", append([]string{"--connect", "mysql://root@" + entry.Address}, args...)...)
		c.Env, c.Stdin = append(os.Environ(), "WAREHOUSE_PASSWORD="+password), strings.NewReader(input)
		out, err := c.CombinedOutput()
		return string(out), err
	}
	for _, c := range []struct {
		password, input string
		args            []string
		want            string
		fails           bool
	}{
		{"wrong", "SELECT 1", nil, "ERROR 1045", true},
		{password, "town,price\nash,1.50\nelm\n", []string{"load", "sales", "-", "--max-errors", "1"}, "1 loaded into sales, 1 rejected", false},
		{password, "SELECT *, TRUE AS yes FROM sales", []string{"sql", "--format", "json"}, `{"town":"ash","price":1.50,"yes":true}`, false},
		{password, "SELECT prise FROM sales", nil, "Did you mean 'price'?\n  SELECT prise FROM sales\n         ^", true},
		{password, "", []string{"tpch", "--sf", "0.01", "--runs", "1", "--streams", "2"}, "Q22", false},
		{password, "SELECT DATABASE() || '!'", []string{"--connect", "mysql://root@" + entry.Address + "/main", "--database", "sys"}, "main!", false},
		{password, "SELECT DATABASE() || '!'", []string{"--database", "sys"}, "sys!", false},
		{password, "", []string{"check"}, "no findings", false},
		{password, "", []string{"backup", dir + "/it's here"}, "it's here on the server", false},
		{password, "", []string{"restore", dir + "/it's here"}, "not empty", true},
	} {
		if out, err := client(c.password, c.input, c.args...); !strings.Contains(out, c.want) || (err != nil) != c.fails {
			t.Errorf("%q %q: %v\n%s", c.args, c.input, err, out)
		}
	}

	for err = server.Process.Signal(syscall.SIGTERM); err == nil && entry.Msg != "stopped"; {
		err = log.Decode(&entry)
	}
	if err != nil {
		rest, _ := io.ReadAll(io.MultiReader(log.Buffered(), logged))
		t.Logf("%s", rest)
	}
	if err := errors.Join(err, server.Wait()); err != nil {
		t.Error(err)
	}
}
