// Package mysqltype maps SQL types to the column definitions of MySQL's protocol, and back.
package mysqltype

import (
	"cmp"
	"unicode/utf8"

	"vitess.io/vitess/go/sqltypes"
	querypb "vitess.io/vitess/go/vt/proto/query"

	"github.com/warehouse/warehouse/internal/types"
)

// SendsFiles is a connection attribute that stands for the capability of LOAD … LOCAL, which Vitess's client cannot declare.
const SendsFiles = "local_files"

const (
	binaryCharset = 63
	textCharset   = 46 // utf8mb4_bin
	// unlimited is the length of a string whose type sets none.
	unlimited = 1<<31 - 1
	// floating is the number of decimals that stands for any.
	floating = 31
)

// A form is how the protocol describes one kind.
type form struct {
	signed, unsigned querypb.Type
	length, decimals uint32
}

func formOf(k types.Kind) form {
	return [...]form{
		types.Null:      {signed: sqltypes.Null},
		types.Bool:      {signed: sqltypes.Int8, length: 1},
		types.TinyInt:   {signed: sqltypes.Int8, unsigned: sqltypes.Uint8, length: 4},
		types.SmallInt:  {signed: sqltypes.Int16, unsigned: sqltypes.Uint16, length: 6},
		types.MediumInt: {signed: sqltypes.Int24, unsigned: sqltypes.Uint24, length: 9},
		types.Int:       {signed: sqltypes.Int32, unsigned: sqltypes.Uint32, length: 11},
		types.BigInt:    {signed: sqltypes.Int64, unsigned: sqltypes.Uint64, length: 20},
		types.Decimal:   {signed: sqltypes.Decimal},
		types.Float:     {signed: sqltypes.Float32, length: 12, decimals: floating},
		types.Double:    {signed: sqltypes.Float64, length: 22, decimals: floating},
		types.Char:      {signed: sqltypes.Char},
		types.Varchar:   {signed: sqltypes.VarChar},
		types.Text:      {signed: sqltypes.Text},
		types.Blob:      {signed: sqltypes.Blob},
		types.JSON:      {signed: sqltypes.TypeJSON},
		types.Date:      {signed: sqltypes.Date, length: 10},
		types.Time:      {signed: sqltypes.Time, length: 17, decimals: 6},
		types.Datetime:  {signed: sqltypes.Datetime, length: 26, decimals: 6},
		types.Timestamp: {signed: sqltypes.Timestamp, length: 26, decimals: 6},
	}[k]
}

// bytesPerUnit is what the length of a string's type is multiplied by.
func bytesPerUnit(k types.Kind) uint32 {
	if k == types.Char || k == types.Varchar {
		return utf8.UTFMax
	}
	return 1
}

// Field describes a column.
func Field(name string, t types.Type) *querypb.Field {
	form := formOf(t.Kind)
	f := &querypb.Field{Name: name, Type: form.signed, Charset: binaryCharset, ColumnLength: form.length, Decimals: form.decimals}
	switch {
	case t.Unsigned:
		f.Type = form.unsigned
	case t.Kind == types.Decimal: // The length counts a sign and any point.
		f.ColumnLength, f.Decimals = uint32(t.Precision+1+min(t.Scale, 1)), uint32(t.Scale)
	case t.Class() == types.BytesClass:
		if f.ColumnLength = uint32(min(cmp.Or(uint64(t.Length)*uint64(bytesPerUnit(t.Kind)), unlimited), unlimited)); t.IsText() {
			f.Charset = textCharset
		}
	}
	_, flags := sqltypes.TypeToMySQL(f.Type)
	if f.Flags = uint32(flags); t.Kind == types.Text || t.Kind == types.Blob {
		f.Flags |= uint32(querypb.MySqlFlag_BLOB_FLAG)
	}
	return f
}

// TypeOf is the inverse of Field. What it does not know is a BLOB.
func TypeOf(f *querypb.Field) types.Type {
	for k := types.Null; k <= types.Timestamp; k++ {
		form, t := formOf(k), types.Of(k)
		switch t.Unsigned = f.Type == form.unsigned && t.IsInteger(); {
		case f.Type != form.signed && !t.Unsigned, k == types.Bool && f.ColumnLength != 1:
			continue
		case k == types.Decimal:
			t = types.DecimalOf(int(f.ColumnLength-1-min(f.Decimals, 1)), int(f.Decimals))
		case t.Class() == types.BytesClass && f.ColumnLength != unlimited:
			t.Length = f.ColumnLength / bytesPerUnit(k)
		}
		return t
	}
	return types.Of(types.Blob)
}
