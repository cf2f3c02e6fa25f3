package vector

// Strings is a list of byte strings laid end to end. Entry i is
// Data[Offsets[i]:Offsets[i+1]]; an empty list may have no offsets at all.
type Strings struct {
	Data    []byte
	Offsets []int

	// Frozen promises that the list lives on the Go heap and never changes
	// again. It may then be kept without a copy, and work done on its entries
	// may be remembered under its address.
	Frozen bool
}

// Len returns the number of entries.
func (s *Strings) Len() int { return max(len(s.Offsets)-1, 0) }

// At returns entry i, without copying it.
func (s *Strings) At(i int) []byte { return s.Data[s.Offsets[i]:s.Offsets[i+1]] }

// Append adds a copy of b.
func (s *Strings) Append(b []byte) {
	n := len(s.Data)
	s.Data = Resize(s.Data, n+len(b))
	copy(s.Data[n:], b)
	s.EndEntry()
}

// EndEntry makes an entry of whatever was appended to Data since the last one.
func (s *Strings) EndEntry() {
	if len(s.Offsets) == 0 {
		s.Offsets = append(s.Offsets, 0)
	}
	s.Offsets = append(s.Offsets, len(s.Data))
}

// Reset empties the list and keeps its buffers.
func (s *Strings) Reset() { s.Data, s.Offsets = s.Data[:0], s.Offsets[:0] }

// Size returns the bytes of memory that the list holds.
func (s *Strings) Size() int64 { return int64(cap(s.Data) + 8*cap(s.Offsets)) }

// appendRange adds entries from to to-1 of src with one copy.
func (s *Strings) appendRange(src *Strings, from, to int) {
	if len(s.Offsets) == 0 {
		s.Offsets = append(s.Offsets, 0)
	}
	shift := len(s.Data) - src.Offsets[from]
	s.Data = appendSlice(s.Data, src.Data[src.Offsets[from]:src.Offsets[to]])
	n := len(s.Offsets)
	s.Offsets = Resize(s.Offsets, n+to-from)
	out := s.Offsets[n:]
	for i, end := range src.Offsets[from+1 : to+1] {
		out[i] = end + shift
	}
}

// appendEntries adds the given entries of src.
func (s *Strings) appendEntries(src *Strings, entries []int32) {
	if len(s.Offsets) == 0 {
		s.Offsets = append(s.Offsets, 0)
	}
	n, at := len(s.Offsets), len(s.Data)
	s.Offsets = Resize(s.Offsets, n+len(entries))
	ends, end := s.Offsets[n:], at
	for i, e := range entries {
		end += src.Offsets[e+1] - src.Offsets[e]
		ends[i] = end
	}
	s.Data = Resize(s.Data, end)
	for _, e := range entries {
		at += copy(s.Data[at:], src.At(int(e)))
	}
}
