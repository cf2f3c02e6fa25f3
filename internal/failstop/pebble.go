package failstop

import (
	"errors"
	"fmt"
	"time"

	"github.com/cockroachdb/pebble/v2"
)

// pebbleFormat is pinned, so that a newer Pebble does not change stored files unasked.
const pebbleFormat = pebble.FormatTableFormatV6

// retryPause slows Pebble's retries of background work that cannot succeed.
const retryPause = 20 * time.Millisecond

// OpenPebble opens a Pebble store on fs. Whatever Pebble would treat as fatal freezes fs
// instead. Damage found by a read fails that read alone; see [NameDamage].
func (fs *FS) OpenPebble(dir string, opts *pebble.Options) (*pebble.DB, error) {
	opts.FS = fs
	opts.FormatMajorVersion = pebbleFormat
	opts.Logger = logger{fs}
	opts.EventListener = &pebble.EventListener{
		DataCorruption: func(pebble.DataCorruptionInfo) {},
		BackgroundError: func(err error) {
			fs.Fail(NameDamage(err))
			time.Sleep(retryPause)
		},
	}
	db, err := pebble.Open(dir, opts)
	if failure := fs.Err(); failure != nil {
		if err == nil {
			return nil, errors.Join(failure, db.Close())
		}
		return nil, failure
	}
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", dir, NameDamage(err))
	}
	return db, nil
}

// NameDamage adds the file's name to an error of Pebble's that reports damage.
func NameDamage(err error) error {
	if info := pebble.ExtractDataCorruptionInfo(err); info != nil {
		// The text of err itself ends with a line that means nothing to a user.
		return fmt.Errorf("file %s is damaged: %w", info.Path, info.Details)
	}
	return err
}

type logger struct{ fs *FS }

func (logger) Infof(string, ...any)  {}
func (logger) Errorf(string, ...any) {}

func (l logger) Fatalf(format string, args ...any) {
	l.fs.Fail(fmt.Errorf(format, args...))
}
