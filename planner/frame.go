package planner

import (
	"vitess.io/vitess/go/mysql/datetime"
	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

func wholePartition() plan.Frame {
	return plan.Frame{Start: plan.Bound{Kind: plan.UnboundedPreceding}, End: plan.Bound{Kind: plan.UnboundedFollowing}}
}

// bindFrame sets the frame of a window whose order has been bound.
func (c *clause) bindFrame(frame *sqlparser.FrameClause, w *windowCall) error {
	w.frame = wholePartition()
	if frame == nil {
		if len(w.order) > 0 {
			w.frame.Range, w.frame.End.Kind = true, plan.CurrentRow
		}
		return nil
	}
	w.frame.Range, w.frame.End.Kind = frame.Unit == sqlparser.FrameRangeType, plan.CurrentRow
	bounds := []*plan.Bound{&w.frame.Start, &w.frame.End}
	for i, point := range []*sqlparser.FramePoint{frame.Start, frame.End} {
		if point == nil {
			continue
		}
		var err error
		switch bounds[i].Kind = boundKind(point.Type); {
		case point.Expr == nil:
		case w.frame.Range:
			w.bounds[i], err = c.bindRangeBound(point, w.order)
		case point.Unit != datetime.IntervalNone:
			err = badFrame("a ROWS frame counts rows; an INTERVAL needs RANGE")
		default:
			bounds[i].Rows, err = c.bindCount(point.Expr, "the offset of a frame")
		}
		if err != nil {
			return err
		}
	}
	if start, end := w.frame.Start.Kind, w.frame.End.Kind; start > end || start == plan.UnboundedFollowing || end == plan.UnboundedPreceding {
		return badFrame("the frame ends before it starts")
	}
	return w.alignBounds()
}

func badFrame(message string) error { return sqlerr.New(sqlerr.MisplacedWindow, "%s", message) }

func boundKind(t sqlparser.FramePointType) plan.BoundKind {
	switch t {
	case sqlparser.UnboundedPrecedingType:
		return plan.UnboundedPreceding
	case sqlparser.ExprPrecedingType:
		return plan.Preceding
	case sqlparser.ExprFollowingType:
		return plan.Following
	case sqlparser.UnboundedFollowingType:
		return plan.UnboundedFollowing
	}
	return plan.CurrentRow
}

// bindRangeBound returns the order key moved by a bound's offset.
func (c *clause) bindRangeBound(point *sqlparser.FramePoint, order []sortTerm) (*expr.Expr, error) {
	if len(order) != 1 {
		return nil, badFrame("a RANGE frame with an offset needs exactly one term in ORDER BY")
	}
	offset, err := c.bindConstant(point.Expr, "the offset of a frame")
	if err != nil {
		return nil, err
	}
	if v := offset.Value; v.Null || v.Int.Hi < 0 || v.Float < 0 || v.Str != "" && v.Str[0] == '-' {
		return nil, badFrame("the offset of a frame cannot be NULL or negative")
	}
	key := typed(order[0].value)
	backward := (point.Type == sqlparser.ExprPrecedingType) != order[0].descending
	switch {
	case point.Unit != datetime.IntervalNone && key.Type.IsTemporal():
		return shiftDate(key, offset, point.Unit, backward)
	case point.Unit != datetime.IntervalNone || !key.Type.IsNumeric() || !offset.Type.IsNumeric():
		return nil, badFrame("a RANGE frame takes a number over numbers, and an INTERVAL over dates and times")
	}
	if key.Type.IsInteger() {
		// The moved key may lie outside the key's own type.
		if key, err = expr.Cast(key, types.DecimalOf(maxIntegerDigits, 0)); err != nil {
			return nil, err
		}
	}
	if backward {
		return expr.Call("-", key, offset)
	}
	return expr.Call("+", key, offset)
}

// alignBounds gives the order key and the values of a RANGE frame's ends one type.
func (w *windowCall) alignBounds() error {
	var places []**expr.Expr
	for i := range w.bounds {
		if w.bounds[i] != nil {
			places = append(places, &w.bounds[i])
		}
	}
	if len(places) == 0 {
		return nil
	}
	places = append(places, &w.order[0].value)
	values := make([]*expr.Expr, len(places))
	for i, place := range places {
		values[i] = *place
	}
	_, err := castToCommon(values)
	for i, place := range places {
		*place = values[i]
	}
	return err
}
