package bynet

import (
	"math"
	"reflect"
	"testing"
)

type tree struct{ Left, Right *tree }

type parcel struct {
	Plain
	Small  int8
	Large  uint64
	Real   float64
	Truth  bool
	Text   string
	Bytes  []byte
	List   []int64
	ByName map[string][]bool
	Tree   *tree
	Inner  Message
}

type stranger struct{ Plain }

func parcelCodec() *Codec { return NewCodec([]Message{parcel{}}) }

func TestCodecKeepsValuesAndRefusesPartOfOne(t *testing.T) {
	sent := parcel{
		Small: -128, Large: math.MaxUint64, Real: math.Inf(-1), Truth: true, Text: "é\x00", Bytes: []byte{0, 255},
		List: []int64{math.MinInt64, 0, math.MaxInt64}, ByName: map[string][]bool{"": {true, false}}, Tree: &tree{Right: &tree{}}, Inner: Done{},
	}
	c := parcelCodec()
	data, err := c.Append(nil, sent)
	if err != nil {
		t.Fatal(err)
	}
	if got, err := c.Decode(data); err != nil || !reflect.DeepEqual(got, sent) {
		t.Errorf("got %+v and %v", got, err)
	}
	for i := range data {
		if got, err := c.Decode(data[:i]); err == nil {
			t.Errorf("the first %d bytes pass for %+v", i, got)
		}
		for _, b := range []byte{0, 1, 0x7f, 0xff} {
			changed := append([]byte(nil), data...)
			changed[i] = b
			_, _ = c.Decode(changed) // It may mean something else, but must not panic.
		}
	}
	if _, err := c.Append(nil, parcel{Inner: stranger{}}); err == nil {
		t.Error("a type that the codec does not have was sent")
	}
}

func TestCodecKeepsSharing(t *testing.T) {
	var root *tree
	for range 100 {
		root = &tree{root, root}
	}
	c := parcelCodec()
	data, _ := c.Append(nil, parcel{Tree: root})
	if got, err := As[parcel](c.Decode(data)); err != nil || got.Tree.Left != got.Tree.Right || len(data) > 300 {
		t.Errorf("a tree of shared halves took %d bytes, and gave %v", len(data), err)
	}
}
