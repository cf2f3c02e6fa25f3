package loader

import "io"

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

	Delimiter string
}
