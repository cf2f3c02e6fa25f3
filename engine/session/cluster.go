package session

import (
	"context"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

func (st *statement) alterWarehouse(*sqltext.AlterWarehouse) error {
	return sqlerr.New(sqlerr.NotSupported, "ALTER WAREHOUSE is not supported")
}

// Ready returns why the node cannot run statements, if it cannot.
func (h *Host) Ready(context.Context) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return errClosed()
	}
	return nil
}
