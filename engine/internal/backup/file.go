package backup

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"io"
	"io/fs"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/klauspost/compress/zstd"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

const (
	formatVersion = 1
	formatPrefix  = "warehouse backup format "

	checksumBytes = 4
	trailerBytes  = 8 + sha256.Size + checksumBytes
	// windowBytes is small, since blocks are encoded already and every reader and writer holds one.
	windowBytes = 1 << 20
)

// A Digest is the SHA-256 of some contents, and names their file.
type Digest [sha256.Size]byte

func (d Digest) fileName() string { return hex.EncodeToString(d[:]) + pieceSuffix }

// MarshalText implements encoding.TextMarshaler.
func (d Digest) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, d[:]), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Digest) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(d)) {
		return fmt.Errorf("%q is not a digest", text)
	}
	_, err := hex.Decode(d[:], text)
	return err
}

func newChecksum() hash.Hash32 { return crc32.New(crc32.MakeTable(crc32.Castagnoli)) }

func newCompressor() *zstd.Encoder {
	// Only bad options fail.
	z, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
		zstd.WithWindowSize(windowBytes), zstd.WithEncoderCRC(false), zstd.WithZeroFrames(true))
	return z
}

// counter is a writer that only counts.
type counter int64

func (c *counter) Write(p []byte) (int, error) {
	*c += counter(len(p))
	return len(p), nil
}

// encode writes a file of the contents that fill writes. It returns their digest and the file's size.
func encode(to io.Writer, z *zstd.Encoder, fill func(io.Writer) error) (_ Digest, size int64, _ error) {
	var plain, stored counter
	checksum, digest := newChecksum(), sha256.New()
	out := bufio.NewWriterSize(to, 256<<10)
	summed := io.MultiWriter(out, checksum, &stored)
	// The buffer keeps its first error for Flush.
	_, _ = fmt.Fprintf(summed, "%s%d\n", formatPrefix, formatVersion)
	z.Reset(summed)
	if err := cmp.Or(fill(io.MultiWriter(z, digest, &plain)), z.Close()); err != nil {
		return Digest{}, 0, err
	}
	_, _ = summed.Write(digest.Sum(binary.LittleEndian.AppendUint64(nil, uint64(plain))))
	_, _ = summed.Write(binary.LittleEndian.AppendUint32(nil, checksum.Sum32()))
	return Digest(digest.Sum(nil)), int64(stored), out.Flush()
}

// A file is one whose checksum is right.
type file struct {
	vfs.File
	path        string
	size, plain int64
	body        int64 // where the compressed contents begin
	digest      Digest
}

// errNotOurs is for a file that does not begin as a backup's do.
var errNotOurs = errors.New("it does not begin as a file of a backup does")

func damaged(path string, cause error) error {
	if errors.Is(cause, fs.ErrNotExist) {
		return sqlerr.New(sqlerr.Corrupt, "the backup is incomplete: %s is missing", path)
	}
	if errors.As(cause, new(*fs.PathError)) {
		return sqlerr.New(sqlerr.StorageFailure, "cannot read the backup: %v", cause)
	}
	if errors.As(cause, new(*sqlerr.Error)) {
		return cause
	}
	return sqlerr.New(sqlerr.Corrupt, "the backup is damaged: %s: %v", path, cause)
}

// openFile reads a file through, to test its checksum. The caller must close it.
func openFile(disk vfs.FS, path string) (*file, error) {
	opened, err := disk.Open(path)
	if err != nil {
		return nil, err
	}
	f := &file{File: opened, path: path}
	if err = f.readHeader(); err == nil {
		err = f.readTrailer()
	}
	if err != nil {
		f.close()
		return nil, err
	}
	return f, nil
}

func (f *file) close() { _ = f.Close() } // It is only read.

func (f *file) readHeader() error {
	const longest = 64
	info, err := f.Stat()
	if err != nil {
		return err
	}
	f.size = info.Size()
	start, err := io.ReadAll(io.NewSectionReader(f, 0, min(longest, f.size)))
	line, _, _ := bytes.Cut(start, []byte("\n"))
	number, ours := strings.CutPrefix(string(line), formatPrefix)
	version, _ := strconv.Atoi(number)
	switch f.body = int64(len(line) + 1); {
	case err != nil:
		return err
	case !ours || version < 1:
		return errNotOurs
	case version > formatVersion:
		return sqlerr.New(sqlerr.NotSupported, "%s has backup format %d, and this program reads up to format %d", f.path, version, formatVersion).
			WithHint("Use a newer release.")
	case f.size < f.body+trailerBytes:
		return errors.New("it is cut short")
	}
	return nil
}

func (f *file) readTrailer() error {
	var trailer [trailerBytes]byte
	checksum := newChecksum()
	if _, err := io.Copy(checksum, io.NewSectionReader(f, 0, f.size-checksumBytes)); err != nil {
		return err
	}
	if _, err := io.ReadFull(io.NewSectionReader(f, f.size-trailerBytes, trailerBytes), trailer[:]); err != nil {
		return err
	}
	if checksum.Sum32() != binary.LittleEndian.Uint32(trailer[trailerBytes-checksumBytes:]) {
		return errors.New("its checksum is wrong, so it has been changed or cut short")
	}
	f.plain, f.digest = int64(binary.LittleEndian.Uint64(trailer[:])), Digest(trailer[8:])
	return nil
}

// contents decompresses the file into a buffer, which it grows as needed.
func (f *file) contents(buf *bytes.Buffer) error {
	z, err := zstd.NewReader(io.NewSectionReader(f, f.body, f.size-f.body-trailerBytes),
		zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(windowBytes))
	if err != nil {
		return err
	}
	defer z.Close()
	buf.Reset()
	if _, err := buf.ReadFrom(io.LimitReader(z, f.plain)); err != nil {
		return err
	}
	if sha256.Sum256(buf.Bytes()) != f.digest {
		return errors.New("its contents do not have their digest")
	}
	return nil
}
