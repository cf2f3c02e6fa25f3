package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"syscall"
	"unicode/utf8"

	"github.com/spf13/pflag"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/machine"
)

// clusterFlags make a server a node of a cluster.
type clusterFlags struct{ session.ClusterConfig }

const tokenVariable = "WAREHOUSE_CLUSTER_TOKEN"

func (f *clusterFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.Address, "bynet", "", "be a node of a cluster, which the others reach at this `address`; the registry takes the next port")
	flags.StringVar(&f.Join, "join", "", "the --bynet `address` of any node of the cluster to join")
	flags.StringVar(&f.Name, "name", "", "the `name` of a new node (default its --bynet address)")
	flags.StringVar(&f.Site, "site", "", "the `name` of its rack or zone; standbys go to other sites")
	flags.BoolVar(&f.Spare, "spare", false, "join as a spare, which holds nothing until it is needed")
	flags.BoolVar(&f.Drills, "allow-fault-drills", false, "let an administrator cut nodes off, to watch takeover")
}

func (f *clusterFlags) check() error {
	const longestName = 255
	f.Token = os.Getenv(tokenVariable)
	_, addressErr := session.RegistryAddress(f.Address)
	_, joinErr := session.RegistryAddress(f.Join)
	switch {
	case f.Address == "" && (f.Join != "" || f.Name != "" || f.Site != "" || f.Spare):
		return wrongCallf("--join, --name, --site and --spare need --bynet")
	case f.Address == "":
		return nil
	case addressErr != nil:
		return wrongCallf("--bynet: %v", addressErr)
	case f.Join != "" && joinErr != nil:
		return wrongCallf("--join: %v", joinErr)
	case f.Token == "":
		return wrongCallf("a cluster needs a secret in %s, the same on every node", tokenVariable)
	case len(f.Name) > longestName || len(f.Site) > longestName || !utf8.ValidString(f.Name+f.Site):
		return wrongCallf("--name and --site take UTF-8 of at most %d bytes", longestName)
	}
	if f.Join == f.Address { // One command line can then start every node.
		f.Join = ""
	}
	return nil
}

// open opens the folder that a server serves.
func (f *clusterFlags) open(ctx context.Context, config session.Config, log *slog.Logger) (*session.Host, error) {
	if config.Log = log; f.Address != "" {
		config.Cluster = &f.ClusterConfig
		defer machine.LeaveRoomForNetwork()
	}
	host, err := session.OpenContext(ctx, config)
	if errors.Is(err, syscall.EADDRINUSE) {
		err = fmt.Errorf("cannot serve --bynet, of which each node needs a port and the next: %w", err)
	}
	return host, err
}
