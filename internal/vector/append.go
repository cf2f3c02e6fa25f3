package vector

import "github.com/warehouse/warehouse/internal/types"

// The Append methods copy: afterwards v depends on nothing in its source but,
// at most, a frozen dictionary.

// AppendInt adds a row to an IntClass vector.
func (v *Vector) AppendInt(n int64) { v.AppendInt128(types.Int128From(n)) }

// AppendInt128 adds a row to an IntClass vector.
func (v *Vector) AppendInt128(x types.Int128) {
	if _, fits := x.Int64(); !fits || v.IsWide() {
		v.High = append(v.Widen(), x.Hi)
	}
	v.Ints, v.Bounds = append(v.Ints, int64(x.Lo)), Bounds{}
	v.appendNotNull()
}

// AppendFloat adds a row to a FloatClass vector.
func (v *Vector) AppendFloat(f float64) {
	v.Floats = append(v.Floats, f)
	v.appendNotNull()
}

// AppendBytes adds a row to a BytesClass vector.
func (v *Vector) AppendBytes(b []byte) {
	v.Flatten()
	v.Text.Append(b)
	v.appendNotNull()
}

// AppendNull adds a NULL row.
func (v *Vector) AppendNull() {
	v.AppendValue(types.Value{})
	v.EnsureNulls()[v.Len()-1] = true
}

// AppendValue adds a row of any class.
func (v *Vector) AppendValue(x types.Value) {
	switch {
	case x.Null:
		v.AppendNull()
	case v.Type.Class() == types.IntClass:
		v.AppendInt128(x.Int)
	case v.Type.Class() == types.FloatClass:
		v.AppendFloat(x.Float)
	default:
		v.AppendBytes([]byte(x.Str))
	}
}

func (v *Vector) appendNotNull() {
	if v.HasNulls() {
		v.Nulls = append(v.Nulls, false)
	}
}

// Append adds every row of src, which is of the same class.
func (v *Vector) Append(src *Vector) { v.AppendRange(src, 0, src.Len()) }

// AppendRange adds rows from to to-1 of src.
func (v *Vector) AppendRange(src *Vector, from, to int) {
	if from == to {
		return
	}
	if src.HasNulls() {
		v.Nulls = appendSlice(v.EnsureNulls(), src.Nulls[from:to])
	} else {
		v.padNulls(to - from)
	}
	switch v.Type.Class() {
	case types.IntClass:
		if src.IsWide() {
			v.High = appendSlice(v.Widen(), src.High[from:to])
		}
		v.admitBounds(src)
		v.Ints = appendSlice(v.Ints, src.Ints[from:to])
		v.padHigh()
	case types.FloatClass:
		v.Floats = appendSlice(v.Floats, src.Floats[from:to])
	case types.BytesClass:
		switch {
		case v.shareDict(src):
			v.Codes = appendSlice(v.Codes, src.Codes[from:to])
		case src.Dict != nil:
			v.Text.appendEntries(src.Dict, src.Codes[from:to])
		default:
			v.Text.appendRange(&src.Text, from, to)
		}
	}
}

// AppendRows adds the given rows of src, in the order given.
func (v *Vector) AppendRows(src *Vector, rows []int32) {
	if len(rows) == 0 {
		return
	}
	if src.HasNulls() {
		v.Nulls = appendRows(v.EnsureNulls(), src.Nulls, rows)
	} else {
		v.padNulls(len(rows))
	}
	switch v.Type.Class() {
	case types.IntClass:
		if src.IsWide() {
			v.High = appendRows(v.Widen(), src.High, rows)
		}
		v.admitBounds(src)
		v.Ints = appendRows(v.Ints, src.Ints, rows)
		v.padHigh()
	case types.FloatClass:
		v.Floats = appendRows(v.Floats, src.Floats, rows)
	case types.BytesClass:
		switch {
		case v.shareDict(src):
			v.Codes = appendRows(v.Codes, src.Codes, rows)
		case src.Dict != nil:
			entries := appendRows(v.Codes, src.Codes, rows) // Codes is idle in a flat vector.
			v.Text.appendEntries(src.Dict, entries)
			v.Codes = entries[:0]
		default:
			v.Text.appendEntries(&src.Text, rows)
		}
	}
}

// Gather makes v the given rows of src. Unlike Reset and AppendRows it copies
// no string, so v is valid only as long as src is.
func (v *Vector) Gather(src *Vector, rows []int32) {
	v.Reset()
	if v.Type.Class() != types.BytesClass {
		v.AppendRows(src, rows)
		return
	}
	if src.HasNulls() {
		v.Nulls = appendRows(v.Nulls, src.Nulls, rows)
	}
	if src.Dict != nil {
		v.Dict, v.Codes = src.Dict, appendRows(v.Codes, src.Codes, rows)
	} else {
		v.Dict, v.Codes = &src.Text, appendSlice(v.Codes, rows)
	}
}

// Fill makes v n rows of one value.
func (v *Vector) Fill(x types.Value, n int) {
	switch v.Type.Class() {
	case types.IntClass:
		fill(v.ResetInts(n), int64(x.Int.Lo))
		if small, fits := x.Int.Int64(); fits {
			v.Bounds = Bounds{Min: small, Max: small, Known: true}
		} else {
			fill(v.Widen(), x.Int.Hi)
		}
	case types.FloatClass:
		fill(v.ResetFloats(n), x.Float)
	case types.BytesClass:
		clear(v.ResetCodes(&Strings{Data: []byte(x.Str), Offsets: []int{0, len(x.Str)}, Frozen: true}, n))
	}
	if x.Null {
		fill(v.EnsureNulls(), true)
	}
}

// Flatten turns dictionary codes into the strings that they stand for.
func (v *Vector) Flatten() {
	if v.Dict != nil {
		v.Text.Reset()
		v.Text.appendEntries(v.Dict, v.Codes)
		v.Dict, v.Codes = nil, v.Codes[:0]
	}
}

// maxSharedDict is the largest dictionary, in bytes, that a copy refers to.
// Keeping a larger one alive would hold much memory that nobody accounts for.
const maxSharedDict = 64 << 10

// shareDict reports whether src's codes can be appended as they are, and
// flattens v if not.
func (v *Vector) shareDict(src *Vector) bool {
	if src.Dict != nil && src.Dict.Frozen && v.Len() == 0 && src.Dict.Size() <= maxSharedDict {
		v.Dict = src.Dict
	}
	if v.Dict != nil && v.Dict == src.Dict {
		return true
	}
	v.Flatten()
	return false
}

func (v *Vector) admitBounds(src *Vector) {
	if len(v.Ints) == 0 {
		v.Bounds = src.Bounds
	} else {
		v.Bounds = v.Bounds.Union(src.Bounds)
	}
}

func (v *Vector) padNulls(n int) {
	if old := len(v.Nulls); old > 0 {
		v.Nulls = Resize(v.Nulls, old+n)
		clear(v.Nulls[old:])
	}
}

func (v *Vector) padHigh() {
	if v.IsWide() {
		for _, n := range v.Ints[len(v.High):] {
			v.High = append(v.High, n>>63)
		}
	}
}

func appendSlice[T any](dst, src []T) []T {
	n := len(dst)
	dst = Resize(dst, n+len(src))
	copy(dst[n:], src)
	return dst
}

func appendRows[T any](dst, src []T, rows []int32) []T {
	n := len(dst)
	dst = Resize(dst, n+len(rows))
	out := dst[n:][:len(rows)]
	for i, r := range rows {
		out[i] = src[r]
	}
	return dst
}

func fill[T any](s []T, x T) {
	for i := range s {
		s[i] = x
	}
}
