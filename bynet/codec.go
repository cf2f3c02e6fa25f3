package bynet

import (
	"cmp"
	"encoding"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"reflect"
	"strings"

	"github.com/zeebo/xxh3"
)

// A Codec turns messages into bytes and back.
//
// A value is its fields in order, with numbers as varints, and with no names or tags: both ends
// must have the same types, which Fingerprint lets them check. Unlike gob, it keeps pointers that
// are shared. Plans need that, since an expression may use a subtree many times over at each level.
//
// A type with unexported fields must have AppendBinary and UnmarshalBinary on its pointer.
type Codec struct {
	types   []reflect.Type // those that may stand in an interface
	numbers map[reflect.Type]uint64
	coders  map[reflect.Type]*coder
	shape   strings.Builder
}

type coder struct {
	write func(*writer, reflect.Value)
	read  func(*reader, reflect.Value)
}

type opaque interface {
	encoding.BinaryAppender
	encoding.BinaryUnmarshaler
}

// NewCodec returns the codec of some messages, and of the other types that their interfaces hold.
// It panics if one of them is not plain data.
func NewCodec(messages []Message, others ...reflect.Type) *Codec {
	c := &Codec{types: others, numbers: map[reflect.Type]uint64{}, coders: map[reflect.Type]*coder{}}
	for _, m := range append(messages, Done{}) {
		c.types = append(c.types, reflect.TypeOf(m))
	}
	for i, t := range c.types {
		c.numbers[t] = uint64(i + 1)
		c.coderOf(t)
	}
	c.coderOf(reflect.TypeFor[Message]())
	return c
}

// Fingerprint is equal for codecs that understand each other.
func (c *Codec) Fingerprint() uint64 { return xxh3.HashString(c.shape.String()) }

// Append appends the encoding of m.
func (c *Codec) Append(dst []byte, m Message) ([]byte, error) {
	w := &writer{buf: dst}
	c.coders[reflect.TypeFor[Message]()].write(w, reflect.ValueOf(&m).Elem())
	return w.buf, w.err
}

// Decode returns the message in data, whose bytes it keeps.
func (c *Codec) Decode(data []byte) (m Message, err error) {
	r := &reader{buf: data}
	c.coders[reflect.TypeFor[Message]()].read(r, reflect.ValueOf(&m).Elem())
	return m, r.err
}

func (c *Codec) coderOf(t reflect.Type) *coder {
	if c.coders[t] == nil {
		c.coders[t] = new(coder) // first, for types that hold themselves
		fmt.Fprintln(&c.shape, t, t.Kind())
		*c.coders[t] = c.compile(t)
	}
	return c.coders[t]
}

func (c *Codec) compile(t reflect.Type) coder {
	switch kind := t.Kind(); {
	case reflect.PointerTo(t).Implements(reflect.TypeFor[opaque]()):
		return opaqueCoder()
	case kind == reflect.Struct:
		return c.structCoder(t)
	case kind == reflect.Slice && t.Elem().Kind() != reflect.Uint8:
		return c.sliceCoder(t)
	case kind == reflect.Map:
		return c.mapCoder(t)
	case kind == reflect.Pointer:
		return c.pointerCoder(t)
	case kind == reflect.Interface:
		return c.interfaceCoder()
	}
	return scalarCoder(t)
}

func scalarCoder(t reflect.Type) coder {
	switch zero := reflect.Zero(t); {
	case zero.CanInt():
		return coder{
			func(w *writer, v reflect.Value) { w.uint(uint64(v.Int()<<1 ^ v.Int()>>63)) },
			func(r *reader, v reflect.Value) { n := r.uint(); v.SetInt(int64(n>>1) ^ -int64(n&1)) },
		}
	case zero.CanUint():
		return coder{func(w *writer, v reflect.Value) { w.uint(v.Uint()) }, func(r *reader, v reflect.Value) { v.SetUint(r.uint()) }}
	case zero.CanFloat():
		return coder{
			func(w *writer, v reflect.Value) { w.uint(bits.ReverseBytes64(math.Float64bits(v.Float()))) },
			func(r *reader, v reflect.Value) { v.SetFloat(math.Float64frombits(bits.ReverseBytes64(r.uint()))) },
		}
	case t.Kind() == reflect.Bool:
		return coder{func(w *writer, v reflect.Value) { w.bool(v.Bool()) }, func(r *reader, v reflect.Value) { v.SetBool(r.uint() != 0) }}
	case t.Kind() == reflect.String:
		return coder{func(w *writer, v reflect.Value) { w.bytes([]byte(v.String())) }, func(r *reader, v reflect.Value) { v.SetString(string(r.bytes())) }}
	case t.Kind() == reflect.Slice:
		return coder{func(w *writer, v reflect.Value) { w.bytes(v.Bytes()) }, func(r *reader, v reflect.Value) { v.SetBytes(r.bytes()) }}
	}
	panic(fmt.Sprintf("a message cannot hold a %v", t))
}

func opaqueCoder() coder {
	return coder{
		func(w *writer, v reflect.Value) {
			data, err := v.Addr().Interface().(opaque).AppendBinary(nil)
			w.bytes(data)
			w.err = cmp.Or(w.err, err)
		},
		func(r *reader, v reflect.Value) {
			if err := v.Addr().Interface().(opaque).UnmarshalBinary(r.bytes()); err != nil {
				r.fail()
			}
		},
	}
}

func (c *Codec) structCoder(t reflect.Type) coder {
	var positions []int
	var coders []*coder
	for i := range t.NumField() {
		switch f := t.Field(i); {
		case f.Type.Size() == 0:
		case !f.IsExported():
			panic(fmt.Sprintf("a message cannot hold a %v, which has the field %s", t, f.Name))
		default:
			fmt.Fprintln(&c.shape, f.Name, f.Type)
			positions, coders = append(positions, i), append(coders, c.coderOf(f.Type))
		}
	}
	return coder{
		func(w *writer, v reflect.Value) {
			for i, at := range positions {
				coders[i].write(w, v.Field(at))
			}
		},
		func(r *reader, v reflect.Value) {
			for i, at := range positions {
				coders[i].read(r, v.Field(at))
			}
		},
	}
}

func (c *Codec) sliceCoder(t reflect.Type) coder {
	element := c.coderOf(t.Elem())
	return coder{
		func(w *writer, v reflect.Value) {
			w.uint(uint64(v.Len()))
			for i := range v.Len() {
				element.write(w, v.Index(i))
			}
		},
		func(r *reader, v reflect.Value) {
			n := r.count()
			v.Grow(n)
			v.SetLen(n)
			for i := range n {
				element.read(r, v.Index(i))
			}
		},
	}
}

func (c *Codec) mapCoder(t reflect.Type) coder {
	key, element := c.coderOf(t.Key()), c.coderOf(t.Elem())
	return coder{
		func(w *writer, v reflect.Value) {
			w.uint(uint64(v.Len()))
			for k, e := range v.Seq2() {
				key.write(w, k)
				element.write(w, e)
			}
		},
		func(r *reader, v reflect.Value) {
			v.Set(reflect.MakeMap(t))
			for range r.count() {
				k, e := reflect.New(t.Key()).Elem(), reflect.New(t.Elem()).Elem()
				key.read(r, k)
				element.read(r, e)
				v.SetMapIndex(k, e)
			}
		},
	}
}

// A pointer is 0 for nil, or its number in order of appearance, which the first time is followed
// by what it points at.
func (c *Codec) pointerCoder(t reflect.Type) coder {
	element := c.coderOf(t.Elem())
	return coder{
		func(w *writer, v reflect.Value) {
			if v.IsNil() {
				w.uint(0)
			} else if w.pointer(pointer{t, v.Pointer()}) {
				element.write(w, v.Elem())
			}
		},
		func(r *reader, v reflect.Value) {
			switch n, known := r.uint(), uint64(len(r.pointers)); {
			case n == 0:
			case n == known+1:
				p := reflect.New(t.Elem())
				r.pointers = append(r.pointers, p)
				element.read(r, p.Elem())
				v.Set(p)
			case n <= known && r.pointers[n-1].Type() == t:
				v.Set(r.pointers[n-1])
			default:
				r.fail()
			}
		},
	}
}

// An interface is 0 for nil, or the number of its value's type and then the value.
func (c *Codec) interfaceCoder() coder {
	return coder{
		func(w *writer, v reflect.Value) {
			if v.IsNil() {
				w.uint(0)
				return
			}
			t := v.Elem().Type()
			if w.uint(c.numbers[t]); c.numbers[t] == 0 {
				w.err = fmt.Errorf("a %v cannot be sent to another node", t)
				return
			}
			c.coders[t].write(w, v.Elem())
		},
		func(r *reader, v reflect.Value) {
			switch n := r.uint(); {
			case n == 0:
			case n <= uint64(len(c.types)) && c.types[n-1].Implements(v.Type()):
				value := reflect.New(c.types[n-1]).Elem()
				c.coders[value.Type()].read(r, value)
				v.Set(value)
			default:
				r.fail()
			}
		},
	}
}

type pointer struct {
	to reflect.Type
	at uintptr
}

type writer struct {
	buf      []byte
	pointers map[pointer]uint64
	err      error
}

func (w *writer) uint(n uint64) { w.buf = binary.AppendUvarint(w.buf, n) }

func (w *writer) bool(b bool) {
	if b {
		w.uint(1)
	} else {
		w.uint(0)
	}
}

func (w *writer) bytes(b []byte) {
	w.uint(uint64(len(b)))
	w.buf = append(w.buf, b...)
}

// pointer writes a pointer's number, and reports whether it is new.
func (w *writer) pointer(p pointer) bool {
	n, seen := w.pointers[p]
	if !seen {
		if w.pointers == nil {
			w.pointers = map[pointer]uint64{}
		}
		n = uint64(len(w.pointers) + 1)
		w.pointers[p] = n
	}
	w.uint(n)
	return !seen
}

// reader returns zeros after its first failure.
type reader struct {
	buf      []byte
	pointers []reflect.Value
	err      error
}

func (r *reader) fail() { r.buf, r.err = nil, errors.New("a message from another node is malformed") }

func (r *reader) uint() uint64 {
	n, size := binary.Uvarint(r.buf)
	if size <= 0 {
		r.fail()
		return 0
	}
	r.buf = r.buf[size:]
	return n
}

// count reads the length of a list whose elements take a byte at least.
func (r *reader) count() int {
	n := r.uint()
	if n > uint64(len(r.buf)) {
		r.fail()
		return 0
	}
	return int(n)
}

func (r *reader) bytes() []byte {
	n := r.count()
	if n == 0 {
		return nil
	}
	b := r.buf[:n:n]
	r.buf = r.buf[n:]
	return b
}
