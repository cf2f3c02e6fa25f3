package hashtable

import (
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

const (
	// maxInterned is the most strings for which numbering them first pays.
	maxInterned = 1 << 14
	// maxTranslated bounds the dictionary entries, over all dictionaries,
	// whose numbers an interner remembers.
	maxTranslated = 1 << 18
)

// interner numbers the strings of one key column, so that they can be packed
// like integers. An entry of a frozen dictionary is looked up only once.
type interner struct {
	strings *Table
	numbers vector.Vector

	translations map[*vector.Strings][]int32 // code to number, or Absent
	translated   int
	unknown      vector.Vector
	key          [1]*vector.Vector
}

func newInterner(t types.Type) *interner {
	in := &interner{
		strings:      newHashed([]types.Type{t}),
		numbers:      vector.Vector{Type: types.Of(types.Int)},
		translations: map[*vector.Strings][]int32{},
	}
	in.unknown.Type = t
	return in
}

// number returns a vector with the number of each string of v.
func (in *interner) number(v *vector.Vector) *vector.Vector {
	numbers := in.numbers.ResetInts(v.Len())
	if v.Dict != nil && v.Dict.Frozen && v.Dict.Len() <= maxTranslated {
		in.translate(numbers, v)
	} else {
		for i, id := range in.insert(v) {
			numbers[i] = int64(id)
		}
	}
	in.numbers.Nulls = append(in.numbers.Nulls, v.Nulls...)
	in.numbers.Bounds = vector.Bounds{Max: int64(in.strings.Len() - 1), Known: true}
	return &in.numbers
}

func (in *interner) insert(v *vector.Vector) []int32 {
	in.key[0] = v
	ids, _ := in.strings.Insert(in.key[:], v.Len())
	return ids
}

func (in *interner) translate(numbers []int64, v *vector.Vector) {
	translation := in.translation(v.Dict)
	if lookUp(numbers, translation, v.Codes) {
		return
	}
	in.unknown.ResetCodes(v.Dict, 0)
	for _, code := range v.Codes {
		if translation[code] == Absent {
			translation[code] = 0 // listed
			in.unknown.Codes = append(in.unknown.Codes, code)
		}
	}
	for i, id := range in.insert(&in.unknown) {
		translation[in.unknown.Codes[i]] = id
	}
	lookUp(numbers, translation, v.Codes)
}

// lookUp reports whether every code had a number.
func lookUp(numbers []int64, translation, codes []int32) bool {
	var all int32
	numbers = numbers[:len(codes)]
	for i, code := range codes {
		number := translation[code]
		numbers[i] = int64(number)
		all |= number
	}
	return all >= 0
}

func (in *interner) translation(dict *vector.Strings) []int32 {
	translation := in.translations[dict]
	if translation == nil {
		const perDictionary = 256 // so that many tiny ones are bounded too
		if in.translated > maxTranslated {
			clear(in.translations)
			in.translated = 0
		}
		translation = make([]int32, dict.Len())
		for i := range translation {
			translation[i] = Absent
		}
		in.translations[dict] = translation
		in.translated += dict.Len() + perDictionary
	}
	return translation
}
