package session

import (
	"context"

	"github.com/warehouse/warehouse/engine/internal/cluster"
)

// ClusterConfig makes a host a node of a cluster.
type ClusterConfig = cluster.Config

// RegistryAddress returns the second address that a node listens on, or an error if the first cannot be a node's.
func RegistryAddress(address string) (string, error) { return cluster.RegistryAddress(address) }

// Ready returns why the node cannot run statements, if it cannot.
func (h *Host) Ready(ctx context.Context) error {
	h.mu.Lock()
	closed := h.closed
	h.mu.Unlock()
	if closed {
		return errClosed()
	}
	return h.Coordinator.Sync(ctx)
}

// Dropped returns a channel that is closed if the node is dropped from its cluster.
func (h *Host) Dropped() <-chan struct{} {
	if h.Member == nil {
		return nil
	}
	return h.Member.Dropped
}

// NodeName returns what sys.nodes calls this node, or "" once it has been dropped.
func (h *Host) NodeName() string {
	if n := h.Layout.Current().Node(h.ID); n != nil {
		return n.Name
	}
	return ""
}
