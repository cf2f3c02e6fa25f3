package expr

import (
	"bytes"
	"encoding/json"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

func jsonFunctions() []function {
	at, varchar := takes(aDocument, aString), types.Of(types.Varchar)
	return []function{
		{names: "json_extract", usage: "doc, path", takes: at, returns: types.Of(types.JSON), traits: fails | makesNulls,
			doc:    `The part of doc at a path such as $.a[0]."b c", or NULL; also doc -> path. A path with * gives an array of the parts.`,
			kernel: textRows(func(c *call, dst []byte) []byte { return append(dst, c.extract()...) })},
		{names: "json_unquote", usage: "doc", doc: "The text of a JSON string; anything else as it is. doc ->> path unquotes what it extracts.",
			takes: takes(aString), returns: varchar, kernel: textRows(func(c *call, dst []byte) []byte { return appendUnquoted(dst, c.textArg(0)) })},
		{names: "json_value json_extract_string", usage: "doc, path", doc: "The text at a path; NULL for a JSON null.",
			takes: at, returns: varchar, traits: fails | makesNulls, kernel: textRows(func(c *call, dst []byte) []byte {
				part := c.extract()
				if string(part) == "null" {
					c.null()
				}
				return appendUnquoted(dst, part)
			})},
		{names: "json_valid", usage: "s", doc: "Whether s is JSON.", takes: takes(aString), returns: types.Of(types.Bool),
			kernel: boolRows(func(c *call) bool { return json.Valid(c.textArg(0)) })},
		{names: "json_type", usage: "doc", doc: "OBJECT, ARRAY, STRING, INTEGER, DOUBLE, BOOLEAN or NULL.", takes: takes(aDocument), returns: varchar,
			kernel: textRows(func(c *call, dst []byte) []byte { return append(dst, jsonType(bytes.TrimSpace(c.textArg(0)))...) })},
		number("json_length json_array_length", "doc [, path]", "The number of elements or members; 1 for anything else.",
			takes(aDocument).optional(aString), jsonLength).with(fails | makesNulls),
		{names: "json_quote", usage: "s", doc: "s as a JSON string.", takes: takes(aString), returns: types.Of(types.JSON),
			kernel: textRows(func(c *call, dst []byte) []byte { return types.AppendJSONString(dst, c.textArg(0)) })},
	}
}

// member is an element of an array, or a member of an object.
type member struct {
	key   string
	value json.RawMessage
}

// membersOf takes apart an array or object, which is well formed and has no space before it.
func membersOf(doc []byte) (members []member) {
	d := json.NewDecoder(bytes.NewReader(doc))
	if _, err := d.Token(); err != nil || doc[0] != '{' && doc[0] != '[' {
		return nil
	}
	for d.More() {
		var m member
		if doc[0] == '{' {
			key, _ := d.Token()
			m.key, _ = key.(string)
		}
		if d.Decode(&m.value) != nil {
			break
		}
		members = append(members, m)
	}
	return members
}

// jsonStep matches one step of a path: .key, ."key", .*, [n] or [*].
var jsonStep = regexp.MustCompile(`^(?:\.("(?:[^"\\]|\\.)*"|[^.\[\s"]+)|\[\s*(\d+|\*)\s*\])`)

// extract returns the part of argument 0 at the path in argument 1, or makes the row NULL.
func (c *call) extract() []byte {
	parts := [][]byte{bytes.TrimSpace(c.textArg(0))}
	if len(c.args) == 1 {
		return parts[0]
	}
	path, rooted := strings.CutPrefix(strings.TrimSpace(string(c.textArg(1))), "$")
	several := false
	for path != "" || !rooted {
		step := jsonStep.FindStringSubmatch(path)
		if step == nil || !rooted {
			c.fail(sqlerr.BadArgument, "%s is not a JSON path", types.Quote(c.textArg(1)))
			return nil
		}
		path, several = path[len(step[0]):], several || step[1]+step[2] == "*"
		parts = follow(parts, step[1], step[2])
	}
	switch {
	case len(parts) == 0:
		c.null()
		return nil
	case several:
		return slices.Concat([]byte("["), bytes.Join(parts, []byte(", ")), []byte("]"))
	}
	return parts[len(parts)-1]
}

// follow returns the members of docs that have a key, or else an index.
func follow(docs [][]byte, key, index string) (found [][]byte) {
	name := string(appendUnquoted(nil, []byte(key)))
	for _, doc := range docs {
		for i, m := range membersOf(doc) {
			if doc[0] == '{' && key != "" && (key == "*" || m.key == name) || doc[0] == '[' && (index == "*" || index == strconv.Itoa(i)) {
				found = append(found, m.value)
			}
		}
	}
	return found
}

func appendUnquoted(dst, doc []byte) []byte {
	var s string
	if len(doc) == 0 || doc[0] != '"' || json.Unmarshal(doc, &s) != nil {
		return append(dst, doc...)
	}
	return append(dst, s...)
}

func jsonType(doc []byte) string {
	if i := strings.IndexByte(`{["tfn`, doc[0]); i >= 0 {
		return [...]string{"OBJECT", "ARRAY", "STRING", "BOOLEAN", "BOOLEAN", "NULL"}[i]
	}
	if bytes.ContainsAny(doc, ".eE") {
		return "DOUBLE"
	}
	return "INTEGER"
}

func jsonLength(c *call) int64 {
	if doc := c.extract(); doc != nil && (doc[0] == '{' || doc[0] == '[') {
		return int64(len(membersOf(doc)))
	}
	return 1
}
