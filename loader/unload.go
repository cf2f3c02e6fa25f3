package loader

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/loader/internal/parquetfile"
)

// UnloadOptions say how rows are written.
type UnloadOptions struct {
	// Exact, if it is set, has text written as MySQL does, whatever the file's name.
	Exact    *Options
	QuoteAll bool // in such text, not only strings
	Header   Choice
	// Spreadsheet keeps a spreadsheet from taking any text for a formula.
	Spreadsheet bool
	Overwrite   bool
}

// An encoder writes one format.
type encoder interface {
	// encode may be called from several goroutines at once. The functions that it returns add the
	// rows to the file, and are called in order.
	encode(*vector.Batch) (write func() error, err error)
	pieceBytes() int64
	Close() error
}

// Unloader writes rows to a file, in their order. It encodes and compresses them on all cores.
// The file appears whole or not at all.
type Unloader struct {
	path      string
	overwrite bool
	temporary *os.File
	encoder   encoder
	piece     *vector.Batch
	encoding  []chan func() error // oldest first
}

// NewUnloader starts a file whose extension gives its format. The caller must Close it.
func NewUnloader(path string, columns []plan.Column, opts UnloadOptions) (*Unloader, error) {
	if _, err := os.Lstat(path); err == nil && !opts.Overwrite {
		return nil, fileExists(path)
	}
	name := filepath.Join(filepath.Dir(path), fmt.Sprintf(".unload-%x", rand.Uint64()))
	temporary, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return nil, cannotWrite(path, err)
	}
	u := &Unloader{path: path, overwrite: opts.Overwrite, temporary: temporary, piece: vector.NewBatch(plan.Types(columns))}
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = c.Name
	}
	if (&file{name: path}).extension() == ".parquet" {
		u.encoder, err = newParquetEncoder(temporary, path, names, u.piece.Types(), opts)
	} else {
		u.encoder, err = newTextEncoder(temporary, path, names, opts)
	}
	if err != nil {
		u.Close()
		return nil, cannotWrite(path, err)
	}
	return u, nil
}

func fileExists(path string) error {
	return sqlerr.New(sqlerr.FileExists, "the file %s already exists", path).WithHint("To replace it, add WITH overwrite = TRUE.")
}

func cannotWrite(path string, err error) error {
	if ofPath, ok := errors.AsType[*os.PathError](err); ok {
		return sqlerr.New(sqlerr.CannotCreateFile, "cannot write %s: %v", path, ofPath.Err)
	}
	return err
}

// checkDistinct is for the formats in which a column is known only by its name.
func checkDistinct(names []string) error {
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			return sqlerr.New(sqlerr.DuplicateColumn, "two columns are named '%s'", name).WithHint("Give one of them another name with AS.")
		}
	}
	return nil
}

// Add writes some rows, of which it keeps no reference.
func (u *Unloader) Add(b *vector.Batch) error {
	if u.piece.Append(b); u.piece.DataSize() < u.encoder.pieceBytes() {
		return nil
	}
	return u.flush(runtime.GOMAXPROCS(0))
}

// flush starts on the rows in hand, and writes finished pieces until only so many are left.
func (u *Unloader) flush(left int) error {
	if piece, done := u.piece, make(chan func() error, 1); piece.Rows > 0 {
		u.piece, u.encoding = vector.NewBatch(piece.Types()), append(u.encoding, done)
		go func() {
			write, err := u.encoder.encode(piece)
			if err != nil {
				write = func() error { return err }
			}
			done <- write
		}()
	}
	for len(u.encoding) > left {
		write := <-u.encoding[0]
		u.encoding = u.encoding[1:]
		if err := write(); err != nil {
			return cannotWrite(u.path, err)
		}
	}
	return nil
}

// Finish completes the file, and gives it its name.
func (u *Unloader) Finish() error {
	if err := u.flush(0); err != nil {
		return err
	}
	if err := cmp.Or(u.encoder.Close(), u.temporary.Sync(), u.temporary.Close()); err != nil {
		return cannotWrite(u.path, err)
	}
	if !u.overwrite { // Another may have taken the name meanwhile.
		claim, err := os.OpenFile(u.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if errors.Is(err, os.ErrExist) {
			return fileExists(u.path)
		} else if err != nil {
			return cannotWrite(u.path, err)
		}
		_ = claim.Close() // It is about to be replaced.
	}
	if err := os.Rename(u.temporary.Name(), u.path); err != nil {
		return sqlerr.New(sqlerr.CannotCreateFile, "cannot write %s: %v", u.path, errors.Unwrap(err))
	}
	return nil
}

// Close removes a file that is not finished.
func (u *Unloader) Close() {
	for _, done := range u.encoding {
		<-done
	}
	// After Finish both fail, and need not be done.
	_, _ = u.temporary.Close(), os.Remove(u.temporary.Name())
}

type parquetEncoder struct{ *parquetfile.Writer }

func newParquetEncoder(to io.Writer, path string, names []string, ts []types.Type, opts UnloadOptions) (encoder, error) {
	if opts.Exact != nil || opts.Spreadsheet || opts.Header != Detect || !strings.EqualFold(filepath.Ext(path), ".parquet") {
		return nil, sqlerr.New(sqlerr.BadArgument, "a Parquet file takes no options for text, and is compressed already")
	}
	if err := checkDistinct(names); err != nil {
		return nil, err
	}
	return parquetEncoder{parquetfile.NewWriter(to, names, ts)}, nil
}

func (parquetEncoder) pieceBytes() int64 { return 8 << 20 }

func (e parquetEncoder) encode(b *vector.Batch) (func() error, error) { return e.Group(b) }
