package main

import (
	"context"
	"log/slog"

	"github.com/spf13/pflag"

	"github.com/warehouse/warehouse/engine/session"
)

// clusterFlags make a server a node of a cluster.
type clusterFlags struct{}

func (f *clusterFlags) register(*pflag.FlagSet) {}

// open opens the folder that a server serves.
func (f *clusterFlags) open(_ context.Context, config session.Config, _ *slog.Logger) (*session.Host, error) {
	return session.Open(config)
}
