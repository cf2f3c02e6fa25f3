package backup

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/storage/column"
)

// Manifest is a warehouse at one snapshot. The JSON names are part of the format.
type Manifest struct {
	Release string       `json:"release"` // of the program that wrote it
	Origin  string       `json:"origin"`  // the data folder of the node that did
	Taken   time.Time    `json:"taken"`
	Commit  storage.Time `json:"commit"` // the last in the snapshot

	Databases  []string           `json:"databases"`
	Nodegroups []Nodegroup        `json:"nodegroups,omitempty"`
	Accounts   []*catalog.Account `json:"accounts"`
	Views      []*catalog.View    `json:"views,omitempty"`
	Tables     []*Table           `json:"tables,omitempty"`
}

// Nodegroup is what is kept of a partition map.
type Nodegroup struct {
	Name   string `json:"name"`
	Vprocs []int  `json:"vprocs"`
}

// Table is a table and its rows. The ids of storage and of the map in its definition mean nothing to a reader.
type Table struct {
	Definition *catalog.Table `json:"definition"`
	Nodegroup  string         `json:"nodegroup,omitempty"`
	Rows       int64          `json:"rows"`
	Pieces     []Piece        `json:"pieces,omitempty"`
}

// Piece is some rows of a table.
type Piece struct {
	Rows   int     `json:"rows"`  // of each block, hidden ones included
	Sizes  []int64 `json:"sizes"` // of the blocks, in the order of the columns
	Blocks Digest  `json:"blocks"`
	Hidden *Digest `json:"hidden,omitempty"`
}

func (p *Piece) bytes() (n int64) {
	for _, size := range p.Sizes {
		n += size
	}
	return n
}

// Rows returns how many rows all the tables have.
func (m *Manifest) Rows() (n int64) {
	for _, t := range m.Tables {
		n += t.Rows
	}
	return n
}

// digests yields the name of every file that the backup needs besides the manifest, some more than once.
func (m *Manifest) digests() iter.Seq[Digest] {
	return func(yield func(Digest) bool) {
		for _, t := range m.Tables {
			for _, p := range t.Pieces {
				if !yield(p.Blocks) || p.Hidden != nil && !yield(*p.Hidden) {
					return
				}
			}
		}
	}
}

func readManifest(disk vfs.FS, dir string) (*Manifest, error) {
	f, err := openFile(disk, disk.PathJoin(dir, manifestName))
	if err != nil {
		return nil, err
	}
	defer f.close()
	var text bytes.Buffer
	if err := f.contents(&text); err != nil {
		return nil, err
	}
	// To pass over a field would be to restore something other than what was backed up.
	m, decoder := new(Manifest), json.NewDecoder(&text)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(m); err != nil {
		return nil, sqlerr.New(sqlerr.NotSupported, "%s holds what this program does not know: %v", f.path, err).WithHint("Use a newer release.")
	}
	return m, m.check()
}

// check finds what would make a reader of the pieces go astray.
func (m *Manifest) check() error {
	if slices.Contains(m.Accounts, nil) || slices.Contains(m.Views, nil) || slices.ContainsFunc(m.Tables, func(t *Table) bool { return t == nil || t.Definition == nil }) {
		return errors.New("an entry is empty")
	}
	for _, t := range m.Tables {
		for _, p := range t.Pieces {
			if p.Rows < 1 || p.Rows > column.MaxRows || len(p.Sizes) != len(t.Definition.Columns) || slices.ContainsFunc(p.Sizes, func(n int64) bool { return n < 0 }) {
				return fmt.Errorf("a piece does not suit table '%s'", t.Definition.Name)
			}
		}
	}
	return nil
}
