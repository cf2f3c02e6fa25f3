package mysqlwire

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"unicode/utf8"

	"vitess.io/vitess/go/mysql"
	"vitess.io/vitess/go/sqltypes"
	querypb "vitess.io/vitess/go/vt/proto/query"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// maxHeld is the most bytes that a connection's prepared statements take, with the parameters sent ahead for them.
const maxHeld = 4 * maxRequest

// A statement is a prepared statement.
type statement struct {
	*session.Prepared
	size  int
	ahead int   // bytes of parameters that were sent in pieces
	fault error // in those pieces, to which the protocol has no reply
}

func (c *connection) prepare(sql string) (*session.Prepared, error) {
	if len(c.prepared) >= session.MaxPrepared {
		return nil, session.TooManyPrepared()
	}
	prepared, err := c.session.Prepare(c.ctx, sql)
	switch {
	case err != nil:
		return nil, err
	case prepared.Params() > math.MaxUint16:
		return nil, sqlerr.New(sqlerr.TooManyParameters, "a prepared statement has at most %d parameters", math.MaxUint16)
	case c.held+len(sql) > maxHeld:
		return nil, tooMuchHeld()
	}
	c.prepared[c.wire.StatementID+1], c.held = &statement{Prepared: prepared, size: len(sql)}, c.held+len(sql)
	return prepared, nil
}

func tooMuchHeld() error {
	return sqlerr.New(sqlerr.TooLarge, "the prepared statements of a connection, with their parameters, take at most %s", bytesize.Format(maxHeld))
}

// dropPieces forgets the parameters that were sent ahead.
func (c *connection) dropPieces(id uint32) {
	s := c.prepared[id]
	c.held, s.ahead, s.fault = c.held-s.ahead, 0, nil
	clear(c.wire.PrepareData[id].BindVars)
}

func (c *connection) closeStatement(id uint32) {
	c.dropPieces(id)
	c.held -= c.prepared[id].size
	delete(c.prepared, id)
	delete(c.wire.PrepareData, id)
}

// takePiece reports whether Vitess should keep a piece of a parameter.
func (c *connection) takePiece(s *statement, piece []byte) bool {
	switch {
	case len(piece) < 2 || int(binary.LittleEndian.Uint16(piece)) >= s.Params():
		s.fault = sqlerr.New(sqlerr.BadArgument, "data was sent for a parameter that the statement lacks")
	case c.held+len(piece) > maxHeld:
		s.fault = tooMuchHeld()
	default:
		s.ahead, c.held = s.ahead+len(piece), c.held+len(piece)
	}
	return s.fault == nil
}

// markUnsigned moves the flag of an unsigned parameter to the bit in which Vitess looks for it,
// since it would read the upper half of the range as negative. Arguments follow the statement's id.
func markUnsigned(arguments []byte, params int) {
	const beforeNulls, unsigned = 5, 0x80
	at := beforeNulls + (params+7)/8
	if len(arguments) <= at+2*params || arguments[at] != 1 {
		return
	}
	for pair := range slices.Chunk(arguments[at+1:][:2*params], 2) {
		if pair[1]&unsigned != 0 {
			pair[1] = byte(querypb.MySqlFlag_UNSIGNED_FLAG)
		}
	}
}

func (c *connection) run(data *mysql.PrepareData) (_ *session.Result, err error) {
	s := c.prepared[data.StatementID]
	params, err := make([]*expr.Expr, s.Params()), s.fault
	for i := 0; i < len(params) && err == nil; i++ {
		if params[i], err = constantOf(data.BindVars["v"+strconv.Itoa(i+1)]); err != nil {
			err = sqlerr.New(sqlerr.BadArgument, "parameter %d: %s", i+1, sqlerr.From(err).Message)
		}
	}
	if c.dropPieces(data.StatementID); err != nil {
		return nil, err
	}
	return c.session.Run(c.ctx, s.Prepared, params)
}

// constantOf takes a parameter, which Vitess has turned into text.
func constantOf(v *querypb.BindVariable) (*expr.Expr, error) {
	t := types.Of(types.Text)
	switch v.Type {
	case sqltypes.Null:
		return expr.Null(types.Of(types.Null)), nil
	case sqltypes.Decimal:
		if value, t, ok := types.ParseNumber(v.Value); ok {
			return expr.Const(value, t), nil
		}
		t.Kind = types.Double
	case sqltypes.Int64, sqltypes.Uint64:
		t = types.Type{Kind: types.BigInt, Unsigned: v.Type == sqltypes.Uint64}
	case sqltypes.Float64:
		t.Kind = types.Double
	case sqltypes.Date:
		t.Kind = types.Date
	case sqltypes.Datetime, sqltypes.Timestamp:
		t.Kind = types.Datetime
	case sqltypes.Time:
		t.Kind = types.Time
	default:
		if !utf8.Valid(v.Value) {
			t.Kind = types.Blob
		}
	}
	value, err := types.Parse(t, v.Value)
	return expr.Const(value, t), err
}
