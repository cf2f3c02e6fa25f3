package engine_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/seeded"
)

// load loads a file's bytes into table t, and returns all its rows.
func load(t *testing.T, conn *engine.Conn, name, content string, opts engine.LoadOptions) ([]string, error) {
	opts.Create = true
	_, err := conn.Load(t.Context(), "t", []engine.Input{{Name: name, Reader: strings.NewReader(content)}}, opts)
	if err != nil {
		return nil, err
	}
	return lines(t, conn, "SELECT * FROM t ORDER BY 1"), nil
}

func encoded(t *testing.T, e encoding.Encoding, text string) string {
	content, err := e.NewEncoder().String(text)
	must(t, err)
	return content
}

func gzipped(t *testing.T, text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := io.WriteString(w, text)
	must(t, err, w.Close())
	return out.String()
}

const clean = "id,name,zip,amount,day,paid\n1,Zoé,01310,1234.50,2024-01-15,true\n2,\"Bär, \"\"J\"\"\",50667,,2024-02-03,false\n"

func TestFilesAsTheyAreSaved(t *testing.T) {
	compressor, err := zstd.NewWriter(nil)
	must(t, err)
	conn, want := connect(t), []string{"1|Zoé|01310|1234.50|2024-01-15|1", `2|Bär, "J"|50667|NULL|2024-02-03|0`}
	for name, content := range map[string]string{
		"clean":            clean,
		"byte-order mark":  "\ufeff" + clean,
		"UTF-16":           encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean),
		"Windows-1252":     encoded(t, charmap.Windows1252, clean),
		"CRLF":             strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":               strings.ReplaceAll(clean, "\n", "\r"),
		"no last newline":  strings.TrimSpace(clean),
		"blank rows":       strings.ReplaceAll(clean, "\n", "\n\n,,,,,\n"),
		"title":            "Sales of 2024\n\n" + clean,
		"gzip":             gzipped(t, clean),
		"zstd":             string(compressor.EncodeAll([]byte(clean), nil)),
		"spaces":           "id, name, zip, amount, day, paid\n1, Zoé, 01310, 1234.50, 2024-01-15, true\n2,\"Bär, \"\"J\"\"\", 50667, , 2024-02-03, false\n",
		"German":           "sep=;\nid;name;zip;amount;day;paid\n1;Zoé;01310;1.234,50;15.01.2024;yes\n2;Bär, \"J\";50667;NULL;03.02.2024;no\n",
		"American in tabs": "id\tname\tzip\tamount\tday\tpaid\n1\tZoé\t01310\t1,234.50\t1/15/2024\tTRUE\n2\tBär, \"J\"\t50667\tN/A\t2/3/2024\tFALSE\n",
		"JSON Lines": `{"id":1,"name":"Zo\u00e9","zip":"01310","amount":1234.50,"day":"2024-01-15","paid":true}` + "\n" +
			`{"paid":false,"id":2,"name":"Bär, \"J\"","zip":"50667","day":"2024-02-03"}`,
	} {
		exec(t, conn, "DROP TABLE IF EXISTS t")
		if got, err := load(t, conn, name, content, engine.LoadOptions{}); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestDetectedTypesKeepEveryValue(t *testing.T) {
	content := "a,b,c\n1,\"\",\"\"\n" + strings.Repeat("2,3,\"4\"\n", 300_000) + "2.5,3,\"4\"\n"
	got, err := load(t, connect(t), "f", content, engine.LoadOptions{})
	if must(t, err); got[0] != "1.0||NULL" || got[len(got)-1] != "2.5|3|4" {
		t.Errorf("the rows run from %s to %s", got[0], got[len(got)-1])
	}
}

func TestAGuessIsTold(t *testing.T) {
	conn := connect(t)
	for content, want := range map[string]string{
		"name\nSmith, John\nDoe, Jane\nRoe, Al\n": "from 'name' on, is passed over",
		"region,2023,2024\nn,1,2\ns,3,4\n":        "no header was found",
		"a\tb\n1,234\tx\n":                        "separator of thousands",
		"a;b\n1.234;x\n2.500;y\n":                 "Pass --decimal-mark",
		"a;b\n1.234;x\n2.5;y\n":                   "[] <nil>",
		"a,b\n1.234,x\n":                          "[] <nil>",
	} {
		result, err := conn.Load(t.Context(), "t", []engine.Input{{Reader: strings.NewReader(content)}}, engine.LoadOptions{Create: true, DryRun: true})
		if told := fmt.Sprint(result.Warnings, err); !strings.Contains(told, want) {
			t.Errorf("%q: %s", content, told)
		}
	}
}

func TestHeadersMatchColumnsByName(t *testing.T) {
	conn := connect(t)
	exec(t, conn, "CREATE TABLE t (id INT, full_name TEXT, size INT DEFAULT 9)")
	if got, err := load(t, conn, "f", " Full Name ,ID\nAda,1\n", engine.LoadOptions{}); !slices.Equal(got, []string{"1|Ada|9"}) {
		t.Errorf("got %q, %v", got, err)
	}
}

func parquetFile(t *testing.T) string {
	type row struct {
		ID    int32    `parquet:"id"`
		Price int64    `parquet:"price,decimal(2:10)"`
		Note  *string  `parquet:"note,optional"`
		Tags  []string `parquet:"tags,list"`
	}
	var out bytes.Buffer
	must(t, parquet.Write(&out, []row{{1, 1999, new("x"), []string{"a", "b"}}, {2, -5, nil, nil}}))
	return out.String()
}

func TestParquet(t *testing.T) {
	if got, err := load(t, connect(t), "f", parquetFile(t), engine.LoadOptions{}); !slices.Equal(got, []string{`1|19.99|x|["a","b"]`, "2|-0.05|NULL|[]"}) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestABadFileLeavesNothing(t *testing.T) {
	conn, good := connect(t), "n,d\n"+strings.Repeat("1,2024-01-01\n", 400_000)
	exec(t, conn, "CREATE TABLE t (n INT NOT NULL, d DATE)")
	for want, content := range map[string]string{
		"f, line 400002, column 'd': '2024-02-30'": good + "2,2024-02-30\n" + good[4:] + "x,y\n",
		"line 400002, column 'n'":                  good + ",2024-01-01\n",
		"line 3":                                   "n,d\n1,\n2,,extra\n3,\n",
		"quote":                                    good + "\"2,2024-01-01\n",
		"MiB":                                      good + "\"" + strings.Repeat("x", 40<<20) + "\",\n",
		"--date-order":                             "n,d\n1,03/04/2025\n",
		"column 'other'":                           "n,d,other\n1,,\n",
		"truncated":                                gzipped(t, good)[:4000],
		"Parquet":                                  parquetFile(t)[:40] + "PAR1",
	} {
		if _, err := load(t, conn, "f", content, engine.LoadOptions{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a mention of %q", err, want)
		}
	}
	if got := lines(t, conn, "SELECT COUNT(*) FROM t"); got[0] != "0" {
		t.Errorf("%s rows were kept", got[0])
	}
}

func TestBadRowsCanBeLeftOut(t *testing.T) {
	conn := connect(t)
	exec(t, conn, "CREATE TABLE t (n TINYINT, s TEXT)")
	const content = "n,s\n1,\"two\nlines\"\n999,b\n3,c\n4\n"
	if _, err := load(t, conn, "f", content, engine.LoadOptions{MaxErrors: 1}); err == nil {
		t.Error("two bad rows passed a limit of one")
	}
	got, err := load(t, conn, "f", content, engine.LoadOptions{MaxErrors: 2})
	got = append(got, lines(t, conn, "SELECT line, column_name, text FROM sys.load_errors ORDER BY line")...)
	if want := []string{"1|two\nlines", "3|c", "4|n|999,b", "6|s|4"}; !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func awkwardText(random *rand.Rand) string {
	pieces := []string{"\n", "\"", ",", ";", "\t", "\r\n", "\n7,\"x\"\n", "plain text", "é", " "}
	text := "x"
	for range random.IntN(30) {
		text += pieces[random.IntN(len(pieces))]
	}
	return text + "x"
}

// A file of several megabytes is split many times, mostly inside quotes.
func TestAnyTableSurvivesAnyDialect(t *testing.T) {
	conn, random := connect(t), seeded.Random(t)
	for _, delimiter := range []string{",", ";", "\t"} {
		var file strings.Builder
		want, newline := make([]string, 60_000), []string{"\n", "\r\n"}[random.IntN(2)]
		file.WriteString("id" + delimiter + "a" + delimiter + "b" + newline)
		for i := range want {
			text := awkwardText(random)
			want[i] = fmt.Sprintf(`%d|%s|5" nail`, i, text)
			file.WriteString(fmt.Sprint(i) + delimiter + `"` + strings.ReplaceAll(text, `"`, `""`) + `"` + delimiter + `5" nail` + newline)
		}
		exec(t, conn, "DROP TABLE IF EXISTS t")
		if got, err := load(t, conn, "f", file.String(), engine.LoadOptions{}); !slices.Equal(got, want) {
			t.Errorf("with %q: got %d rows, %v", delimiter, len(got), err)
		}
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(clean)
	f.Add("{\"a\":[1,{}]}\n{\"b\":null}")
	f.Add("a|b|\n\"\\\"|1e5|\r")
	conn := connect(f)
	f.Fuzz(func(t *testing.T, content string) {
		exec(t, conn, "DROP TABLE IF EXISTS t")
		const internalError = "ERROR 1105"
		if _, err := load(t, conn, "f", content, engine.LoadOptions{MaxErrors: 3}); err != nil && strings.HasPrefix(err.Error(), internalError) {
			t.Error(err)
		}
	})
}
