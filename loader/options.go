package loader

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// Input is a file or a stream of rows.
type Input struct {
	// Name is what messages call the input, and its extension suggests the
	// format. It defaults to Path.
	Name string
	// Path names a file, and is used if Reader is nil.
	Path string
	// Reader is read once, to its end, and is not closed.
	Reader io.Reader
}

// Options says how inputs are read. Whatever is left empty is detected.
type Options struct {
	// Progress, if set, is told how many bytes of the inputs have been read,
	// and how many there are, or 0 if that is unknown. Calls never overlap.
	Progress func(done, total int64)

	Format    string // "csv", "tsv", "jsonl" or "parquet"
	Encoding  string
	Delimiter string
	Quote     string // one byte, or "none"
	Escape    string // one byte, or "none"
	Header    Choice
	SkipLines int
	// Null, if set, is the only text that stands for NULL besides an empty field.
	Null string
	// DateOrder is "dmy" or "mdy", for dates such as 03/04/2025.
	DateOrder string
	// DecimalMark is "." or ",".
	DecimalMark string

	// Exact reads text as MySQL's LOAD DATA does. Nothing is detected or trimmed, fields go to columns
	// in order, and an empty one is an empty string. Newline then ends a row.
	Exact   bool
	Newline string
	// Strict reads CSV that a program wrote. Its first row names columns, values are spelled as in
	// SQL, and only the bare word is NULL.
	Strict bool
	// Complete gives a scan every column, as NULL if no file has it.
	Complete bool

	// MaxErrors is how many bad rows are passed to Reject before the next fails the scan.
	MaxErrors int64
	// Reject is for the caller to pass to Scan.OnReject.
	Reject func(Rejection) error

	// TempDir is where a stream is kept if it must be read twice.
	TempDir string
}

// Choice is a yes or no that may be left to detection.
type Choice uint8

// The choices.
const (
	Detect Choice = iota
	Yes
	No
)

// Rejection is a row that cannot be loaded.
type Rejection struct {
	File   string
	Line   int64  // the row's first
	Column string // empty if no one column is at fault
	Reason *sqlerr.Error
	Text   string
}

// Err returns the rejection as the failure of a load.
func (r Rejection) Err() *sqlerr.Error {
	where := fmt.Sprintf("%s, line %d", r.File, r.Line)
	if r.Column != "" {
		where += fmt.Sprintf(", column '%s'", r.Column)
	}
	return &sqlerr.Error{Code: r.Reason.Code, Message: where + ": " + r.Reason.Message, Hint: r.Reason.Hint}
}

// Check returns an error if an option has a value that it does not take.
func (o *Options) Check() error {
	for _, option := range []struct {
		name, value string
		allowed     []string
	}{
		{"format", o.Format, []string{"csv", "tsv", "jsonl", "parquet"}},
		{"date order", o.DateOrder, []string{"dmy", "mdy"}},
		{"decimal mark", o.DecimalMark, []string{".", ","}},
	} {
		if option.value != "" && !slices.Contains(option.allowed, option.value) {
			return sqlerr.New(sqlerr.BadArgument, "the %s must be one of %q, not %q", option.name, option.allowed, option.value)
		}
	}
	for _, c := range []string{o.Quote, o.Escape} {
		if len(c) > 1 && c != None {
			return sqlerr.New(sqlerr.BadArgument, "a quote or escape must be one byte or %q, not %q", None, c)
		}
	}
	if o.SkipLines < 0 || o.MaxErrors < 0 {
		return sqlerr.New(sqlerr.BadArgument, "a number of lines or of errors cannot be negative")
	}
	return nil
}

// None is the Quote or Escape of a file that has none.
const None = "none"

// Texts returns the options that take text, by the names that SQL gives them.
func (o *Options) Texts() map[string]*string {
	return map[string]*string{
		"format": &o.Format, "encoding": &o.Encoding, "delimiter": &o.Delimiter, "quote": &o.Quote, "escape": &o.Escape,
		"null": &o.Null, "date_order": &o.DateOrder, "decimal_mark": &o.DecimalMark,
	}
}

// Set sets an option by its name in SQL.
func (o *Options) Set(name, value string) (err error) {
	name = cmp.Or(map[string]string{"delim": "delimiter", "sep": "delimiter", "nullstr": "null"}[name], name)
	switch n, isNumber := types.ParseInt([]byte(value)); {
	case name == "format":
		o.Format = strings.ToLower(value)
	case o.Texts()[name] != nil:
		*o.Texts()[name] = value
	case name == "header":
		yes, err := ParseFlag(name, value)
		o.Header = ChoiceOf(yes)
		return err
	case name == "strict":
		o.Strict, err = ParseFlag(name, value)
		return err
	case name != "skip" && name != "max_errors":
		return sqlerr.New(sqlerr.BadArgument, "'%s' is not one of the options: header, skip, %s", name, strings.Join(slices.Sorted(maps.Keys(o.Texts())), ", "))
	case !isNumber:
		return sqlerr.New(sqlerr.BadArgument, "the option '%s' takes a whole number, not %q", name, value)
	case name == "skip":
		o.SkipLines = int(n)
	default:
		o.MaxErrors = n
	}
	return nil
}

// ParseFlag reads the value of an option that is on or off.
func ParseFlag(name, value string) (bool, error) {
	on, ok := types.ParseBool([]byte(value))
	if !ok {
		return false, sqlerr.New(sqlerr.BadArgument, "the option '%s' takes TRUE or FALSE, not %q", name, value)
	}
	return on, nil
}

// ChoiceOf returns Yes or No.
func ChoiceOf(yes bool) Choice {
	if yes {
		return Yes
	}
	return No
}
