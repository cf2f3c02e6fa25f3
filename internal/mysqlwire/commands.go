package mysqlwire

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strings"

	"vitess.io/vitess/go/mysql"
	"vitess.io/vitess/go/sqltypes"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// What Vitess has no name for.
const (
	comStatistics  = 0x09
	comProcessKill = 0x0c
	localFiles     = 0x80 // a capability
)

// screen looks at the first packet of a command. It either lets it pass to Vitess, or carries it
// out and returns the packets of the answer, if the command has one.
func (c *connection) screen(packet []byte) (answer [][]byte, pass bool) {
	switch command, arguments := packet[0], packet[1:]; command {
	case mysql.ComQuery, mysql.ComPrepare, mysql.ComInitDB, mysql.ComPing, mysql.ComQuit:
		return nil, true
	case mysql.ComStmtExecute, mysql.ComStmtSendLongData, mysql.ComStmtReset, mysql.ComStmtClose:
		return c.screenStatement(command, arguments)
	case mysql.ComResetConnection:
		for id := range c.prepared {
			c.closeStatement(id)
		}
		c.session.Reset()
		c.noteStatus()
		return c.outcome(nil), false
	case mysql.ComSetOption:
		c.severalStatements = bytes.Equal(arguments, []byte{0, 0})
		return [][]byte{c.endPacket()}, false
	case mysql.ComFieldList:
		table, _, _ := strings.Cut(string(arguments), "\x00")
		return c.listFields(table), false
	case comStatistics:
		return [][]byte{[]byte(c.server.host.Statistics())}, false
	case comProcessKill:
		if len(arguments) == 4 {
			_, err := c.session.Execute(c.ctx, fmt.Sprint("KILL ", binary.LittleEndian.Uint32(arguments)), nil)
			return c.outcome(err), false
		}
	}
	return c.outcome(sqlerr.New(sqlerr.UnknownCommand, "command %d of the protocol is not supported", packet[0])), false
}

func (c *connection) screenStatement(command byte, arguments []byte) (answer [][]byte, pass bool) {
	var id uint32 // No statement has 0.
	if len(arguments) >= 4 {
		id, arguments = binary.LittleEndian.Uint32(arguments), arguments[4:]
	}
	switch s := c.prepared[id]; {
	case s == nil && (command == mysql.ComStmtClose || command == mysql.ComStmtSendLongData):
	case s == nil:
		return c.outcome(sqlerr.New(sqlerr.UnknownStatement, "there is no prepared statement %d", id)), false
	case command == mysql.ComStmtExecute:
		markUnsigned(arguments, s.Params())
		return nil, true
	case command == mysql.ComStmtSendLongData:
		return nil, c.takePiece(s, arguments)
	case command == mysql.ComStmtReset:
		c.dropPieces(id)
		return c.outcome(nil), false
	default:
		c.closeStatement(id)
	}
	return nil, false
}

func (c *connection) listFields(table string) (packets [][]byte) {
	prepared, err := c.session.Prepare(c.ctx, "SELECT * FROM "+catalog.QuoteName(table))
	if err != nil {
		return c.outcome(err)
	}
	const restLength = 0x0c
	for _, f := range fieldsOf(prepared.Columns) {
		var p []byte
		for _, name := range []string{"def", c.status.Database, table, table, f.Name, f.Name} {
			p = append(appendLength(p, len(name)), name...)
		}
		kind, _ := sqltypes.TypeToMySQL(f.Type)
		p = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint16(append(p, restLength), uint16(f.Charset)), f.ColumnLength)
		packets = append(packets, append(binary.LittleEndian.AppendUint16(append(p, kind), uint16(f.Flags)), byte(f.Decimals), 0, 0, null))
	}
	return append(packets, c.endPacket())
}

func (c *connection) outcome(err error) [][]byte {
	if err != nil {
		return [][]byte{errorPacket(sqlerr.From(err))}
	}
	return [][]byte{c.okPacket(mysql.OKPacket)}
}

func (c *connection) okPacket(first byte) []byte {
	return append(binary.LittleEndian.AppendUint16([]byte{first, 0, 0}, c.wire.StatusFlags), 0, 0)
}

func (c *connection) endPacket() []byte {
	if c.wire.Capabilities&mysql.CapabilityClientDeprecateEOF != 0 {
		return c.okPacket(mysql.EOFPacket)
	}
	return binary.LittleEndian.AppendUint16([]byte{mysql.EOFPacket, 0, 0}, c.wire.StatusFlags)
}

func errorPacket(e *sqlerr.Error) []byte {
	return fmt.Appendf(binary.LittleEndian.AppendUint16([]byte{mysql.ErrPacket}, uint16(e.Code)), "#%s%.4000s", e.Code.State(), e.Text())
}
