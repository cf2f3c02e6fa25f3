package session

import (
	"context"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/commit"
)

// vprocNetwork keeps Host.Net of release 0.1.0.
type vprocNetwork struct {
	*bynet.Local
	coordinator *commit.Coordinator
}

func (n vprocNetwork) Call(ctx context.Context, to bynet.Address, request bynet.Message) (bynet.Message, error) {
	return n.coordinator.Call(ctx, int(to), request)
}
