package remote

import (
	"context"
	"math"
	"sync"
	"time"

	"vitess.io/vitess/go/mysql"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/mysqltype"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Result is the outcome of a statement, and its rows if it has any.
type Result struct {
	conn               *Conn
	ctx                context.Context
	columns            []plan.Column
	batch              *vector.Batch
	affected, insertID int64
	warningCount       int
	warnings           []string
	err                error

	cancel     context.CancelFunc
	stopWatch  func() bool
	ended      chan struct{}
	interrupts sync.WaitGroup
}

func newResult(ctx context.Context, c *Conn) *Result {
	r := &Result{conn: c, ended: make(chan struct{})}
	r.ctx, r.cancel = context.WithCancel(ctx)
	r.interrupts.Add(1)
	r.stopWatch = context.AfterFunc(r.ctx, func() {
		defer r.interrupts.Done()
		c.interrupt(r.ended)
	})
	return r
}

// Columns describes the rows. A statement that returns none has no columns.
func (r *Result) Columns() []plan.Column { return r.columns }

// Affected returns the number of rows that the statement changed.
func (r *Result) Affected() int64 { return r.affected }

// InsertID returns the first AUTO_INCREMENT value that the statement made, or 0.
func (r *Result) InsertID() int64 { return r.insertID }

// Warnings returns what the user should know of a statement that succeeded.
func (r *Result) Warnings() []string { return r.warnings }

// read returns the next packet, or the error that it holds.
func (r *Result) read() (*packet, error) {
	const stateMark = len("#HY000")
	data, err := r.conn.wire.ReadPacket()
	if err != nil || len(data) == 0 {
		return nil, r.conn.lost()
	}
	p := &packet{rest: data}
	if data[0] != mysql.ErrPacket {
		return p, nil
	}
	p.take(1)
	code := sqlerr.Code(p.fixed(2))
	p.take(stateMark)
	return nil, sqlerr.FromText(code, string(p.rest))
}

// begin reads up to the first row, sending any files that the server asks for.
func (r *Result) begin(files fileSender) error {
	p, err := r.read()
	for ; err == nil && p.rest[0] == null; p, err = r.read() {
		if err := files(r.ctx, string(p.rest[1:]), packetWriter{r.conn.wire}); err != nil {
			// To end the file here would have the server load a part of it.
			r.conn.Close()
			return err
		}
		if r.conn.wire.WritePacket(make([]byte, mysql.PacketHeaderSize)) != nil {
			return r.conn.lost()
		}
	}
	if err != nil {
		return err
	}
	if p.rest[0] == mysql.OKPacket {
		r.readOutcome(p)
		return nil
	}
	for i := range p.number() {
		definition, err := r.read()
		if err != nil {
			return err
		}
		f := definition.field()
		r.columns = append(r.columns, plan.Column{ID: expr.ColumnID(i + 1), Name: f.Name, Type: mysqltype.TypeOf(f)})
	}
	r.batch = vector.NewBatch(plan.Types(r.columns))
	return nil
}

func (r *Result) readOutcome(p *packet) {
	p.take(1)
	r.affected, r.insertID = int64(p.number()), int64(p.number())
	p.take(2)
	r.warningCount = int(p.fixed(2))
}

// Next returns more rows, valid until the next call, or nil at the end.
func (r *Result) Next() (*vector.Batch, error) {
	const mostBytes = 1 << 20
	if r.batch == nil {
		return nil, r.err
	}
	r.batch.Reset()
	for size := 0; r.conn.open == r && r.batch.Rows < vector.BatchRows && size < mostBytes; {
		switch p, err := r.read(); {
		case err != nil:
			r.end(err)
		case p.rest[0] == mysql.EOFPacket && len(p.rest) < mysql.MaxPacketSize:
			r.readOutcome(p)
			r.end(nil)
		default:
			if size += len(p.rest); !r.addRow(p) {
				r.end(r.conn.lost())
				return nil, r.err
			}
		}
	}
	if r.batch.Rows == 0 {
		return nil, r.err
	}
	return r.batch, nil
}

func (r *Result) addRow(p *packet) (ok bool) {
	for _, v := range r.batch.Columns {
		switch text, isNull := p.text(); {
		case isNull:
			v.AppendNull()
		case v.Type.Class() == types.BytesClass:
			v.AppendBytes(text)
		default:
			value, err := types.Parse(v.Type, text)
			if v.AppendValue(value); err != nil {
				return false
			}
		}
	}
	r.batch.Rows++
	return !p.short
}

// Close stops the statement if it still runs, and returns the error that ended it, if any.
func (r *Result) Close() error {
	if r.conn.open != r {
		return r.err
	}
	// Most results are nearly read, and not worth a second connection.
	defer time.AfterFunc(100*time.Millisecond, r.cancel).Stop()
	for r.conn.open == r {
		_, _ = r.Next() // Its error is kept.
	}
	if sqlerr.Has(r.err, sqlerr.Interrupted) {
		r.err = nil
	}
	return r.err
}

func (r *Result) end(err error) {
	// A KILL must not reach the next statement.
	if close(r.ended); !r.stopWatch() {
		r.interrupts.Wait()
	}
	if err != nil && r.ctx.Err() != nil {
		err = sqlerr.From(r.ctx.Err())
	}
	r.cancel()
	if r.conn.open, r.err = nil, err; err != nil || r.warningCount == 0 {
		return
	}
	if shown, err := r.conn.wire.ExecuteFetch("SHOW WARNINGS", math.MaxUint16, false); err == nil {
		for _, row := range shown.Rows {
			r.warnings = append(r.warnings, row[len(row)-1].ToString())
		}
	}
}
