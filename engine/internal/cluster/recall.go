package cluster

import (
	"context"
	"sync"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/pause"
)

// The first node is started without an address to join. If its disk is replaced, the same command
// would found a second cluster, and show its clients an empty warehouse. So the others keep calling
// at the address of a node that is missing, and a new folder listens for a moment before it founds.

// recallRequest says that the receiver's address belongs to a cluster, and where to join that.
type recallRequest struct {
	bynet.Plain
	Address string
}

const (
	recallPause = 2 * beat
	recallWait  = 5 * beat
)

// AwaitRecall returns the address of a node whose cluster misses this one, or "".
func AwaitRecall(ctx context.Context, config Config) (address string, _ error) {
	called := make(chan string, 1)
	config.Switch = new(bynet.Switch)
	bynet.Route(config.Switch, func(_ context.Context, r recallRequest) (bynet.Done, error) {
		select {
		case called <- r.Address:
		default:
		}
		return bynet.Done{}, nil
	})
	mesh, err := listen(ctx, config)
	if err != nil {
		return "", err
	}
	select {
	case address = <-called:
		config.Log.Warn("the folder is new, but a cluster has a node at this address: joining it", "address", address)
	case <-time.After(recallWait):
	}
	return address, mesh.Close()
}

// recallMissing calls at the address of each node that does not answer.
func (m *Member) recallMissing(ctx context.Context) {
	for pause.For(ctx, recallPause) {
		limited, cancel := context.WithTimeout(ctx, pingLimit)
		var calling sync.WaitGroup
		for _, n := range m.Layout.Current().Nodes {
			if last := m.heard[n.ID].Load(); n.ID != m.ID && (!n.Up || last == nil || time.Since(*last) > pingLimit) {
				// Nearly always, nobody is there.
				calling.Go(func() { _, _ = m.Mesh.CallAt(limited, n.Address, recallRequest{Address: m.config.Address}) })
			}
		}
		calling.Wait()
		cancel()
	}
}
