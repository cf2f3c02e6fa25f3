package planner

import (
	"math"
	"strconv"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

const (
	defaultPrecision = 10 // of DECIMAL
	maxFloatBits     = 24 // FLOAT(p) is a DOUBLE beyond this
	tinyBytes        = 1<<8 - 1
	mediumBytes      = 1<<24 - 1

	typeNames = `BOOLEAN TINYINT SMALLINT MEDIUMINT INT INTEGER BIGINT SIGNED UNSIGNED DECIMAL NUMERIC FLOAT DOUBLE REAL
		CHAR VARCHAR TEXT BINARY VARBINARY BLOB JSON DATE TIME DATETIME TIMESTAMP`
)

func kindNamed(name string) (types.Kind, bool) {
	switch name {
	case "bool", "boolean":
		return types.Bool, true
	case "tinyint":
		return types.TinyInt, true
	case "smallint", "year":
		return types.SmallInt, true
	case "mediumint":
		return types.MediumInt, true
	case "int", "integer":
		return types.Int, true
	case "bigint", "signed", "unsigned", "bit":
		return types.BigInt, true
	case "decimal", "numeric", "dec":
		return types.Decimal, true
	case "float", "float4":
		return types.Float, true
	case "double", "real", "float8":
		return types.Double, true
	case "char", "character", "nchar":
		return types.Char, true
	case "varchar", "nvarchar", "enum", "set":
		return types.Varchar, true
	case "text", "tinytext", "mediumtext", "longtext", "string":
		return types.Text, true
	case "blob", "tinyblob", "mediumblob", "longblob", "binary", "varbinary", "bytea":
		return types.Blob, true
	case "json":
		return types.JSON, true
	case "date":
		return types.Date, true
	case "time":
		return types.Time, true
	case "datetime":
		return types.Datetime, true
	case "timestamp":
		return types.Timestamp, true
	}
	return types.Null, false
}

// typeNamed returns the type with a name in lower case and the given numbers in parentheses.
func typeNamed(name string, unsigned bool, sizes []int) (types.Type, error) {
	kind, ok := kindNamed(name)
	if !ok {
		return types.Type{}, suggest(unsupported("type %s", strings.ToUpper(name)), name, strings.Fields(typeNames))
	}
	t := types.Of(kind)
	size := func(i, otherwise int) int {
		if i < len(sizes) {
			return sizes[i]
		}
		return otherwise
	}
	bad := func(format string, args ...any) (types.Type, error) {
		return t, sqlerr.New(sqlerr.BadPrecision, strings.ToUpper(name)+" "+format, args...)
	}
	switch {
	case len(sizes) > 2 || len(sizes) == 2 && (!t.IsNumeric() || t.IsInteger()):
		return bad("has too many numbers in its parentheses")
	case unsigned && (!t.IsInteger() || kind == types.Bool):
		return t, unsupported("%s UNSIGNED", strings.ToUpper(name))
	case t.IsInteger(): // A width in parentheses is only for display.
		t.Unsigned = unsigned || name == "unsigned" || name == "bit"
	case kind == types.Decimal:
		precision, scale := size(0, defaultPrecision), size(1, 0)
		if precision < 1 || precision > types.MaxPrecision || scale > precision {
			return bad("has 1 to %d digits, and no more of them after the point", types.MaxPrecision)
		}
		t = types.DecimalOf(precision, scale)
	case kind == types.Float && len(sizes) == 1 && sizes[0] > maxFloatBits:
		t.Kind = types.Double
	case t.IsTemporal() && size(0, 0) > maxFractionDigits:
		return bad("has at most %d digits after the seconds", maxFractionDigits)
	case t.Class() == types.BytesClass:
		if size(0, 1) < 1 || int64(size(0, 1)) > math.MaxUint32 {
			return bad("has a length from 1 to %d", uint32(math.MaxUint32))
		}
		t.Length = uint32(size(0, 0))
		if strings.HasPrefix(name, "tiny") {
			t.Length = tinyBytes
		} else if strings.HasPrefix(name, "medium") {
			t.Length = mediumBytes
		}
	}
	return t, nil
}

// bindCast binds the arguments of sqltext.MarkCast.
func (c *clause) bindCast(args []sqlparser.Expr) (*expr.Expr, error) {
	malformed := sqlerr.New(sqlerr.Syntax, "CAST takes one value and a type, whose sizes are whole numbers")
	if len(args) < 2 {
		return nil, malformed
	}
	var sizes []int
	for _, arg := range args[2:] {
		n, err := strconv.Atoi(stringLiteral(arg))
		if err != nil || n < 0 {
			return nil, malformed
		}
		sizes = append(sizes, n)
	}
	name, unsigned := strings.CutSuffix(stringLiteral(args[1]), " unsigned")
	if name == "" {
		return nil, malformed
	}
	t, err := typeNamed(name, unsigned, sizes)
	if err != nil {
		return nil, err
	}
	if t.Kind == types.Char {
		t.Kind = types.Varchar // MySQL's name, in a cast, for any text.
	}
	value, err := c.bind(args[0])
	if err != nil {
		return nil, err
	}
	return expr.Cast(value, t)
}
