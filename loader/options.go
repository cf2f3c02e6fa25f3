package loader

import (
	"fmt"
	"io"
	"slices"

	"github.com/warehouse/warehouse/internal/sqlerr"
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

	// MaxErrors is how many bad rows are passed to Reject before the next fails the scan.
	MaxErrors int64
	// Reject, if set, is given each bad row. Calls never overlap.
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
		if len(c) > 1 && c != none {
			return sqlerr.New(sqlerr.BadArgument, "a quote or escape must be one byte or %q, not %q", none, c)
		}
	}
	if o.SkipLines < 0 || o.MaxErrors < 0 {
		return sqlerr.New(sqlerr.BadArgument, "a number of lines or of errors cannot be negative")
	}
	return nil
}

const none = "none"
