package etcd

import (
	"context"
	"slices"
	"strings"
	"time"

	etcdtypes "go.etcd.io/etcd/client/pkg/v3/types"
	"go.etcd.io/etcd/server/v3/etcdserver/api/membership"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// MaxMembers is how many nodes hold the registry. More would only slow every write.
const MaxMembers = 5

func addressOf(m *membership.Member) string { return strings.TrimPrefix(m.PeerURLs[0], "https://") }

// Members returns the addresses of the members.
func (m *Member) Members() (addresses []string) {
	for _, member := range m.server.Cluster().Members() {
		addresses = append(addresses, addressOf(member))
	}
	return addresses
}

// Add makes a place for a member, with no vote so far, unless there is one.
func (m *Member) Add(ctx context.Context, address string) error {
	if slices.Contains(m.Members(), address) {
		return nil
	}
	now := time.Now()
	return change(ctx, m.server.AddMember, *membership.NewMemberAsLearner("", etcdtypes.URLs{urlOf(address)}, "", &now))
}

// Remove removes a member, if there is one at an address.
func (m *Member) Remove(ctx context.Context, address string) error {
	for _, member := range m.server.Cluster().Members() {
		if addressOf(member) == address {
			return change(ctx, m.server.RemoveMember, uint64(member.ID))
		}
	}
	return nil
}

// HasRun reports whether there is a member at an address that has ever started.
func (m *Member) HasRun(address string) bool {
	return slices.ContainsFunc(m.server.Cluster().Members(), func(member *membership.Member) bool {
		return addressOf(member) == address && member.IsStarted()
	})
}

// Retire removes a member that is running, if the others that are up would be a majority without it.
// It hands its vote to one that has none.
func (m *Member) Retire(ctx context.Context, address string, isUp func(address string) bool) {
	members := m.server.Cluster().Members()
	needsHeir := slices.ContainsFunc(members, func(member *membership.Member) bool { return addressOf(member) == address && !member.IsLearner })
	margin := 0
	for _, member := range members {
		switch up := isUp(addressOf(member)); {
		case addressOf(member) == address:
		case member.IsLearner && up && needsHeir:
			if change(ctx, m.server.PromoteMember, uint64(member.ID)) != nil {
				return
			}
			margin, needsHeir = margin+1, false
		case member.IsLearner:
		case up:
			margin++
		default:
			margin--
		}
	}
	if margin > 0 {
		_ = m.Remove(ctx, address) // The caller sees that it is still there.
	}
}

// Enfranchise gives votes to members that have caught up, and reports whether enough have one.
// That is an odd number: a second or a fourth voter would be one more to lose, and survive no more.
func (m *Member) Enfranchise(ctx context.Context) bool {
	members := m.server.Cluster().Members()
	wanted := (len(members) - 1) | 1
	for _, member := range members {
		if !member.IsLearner {
			wanted--
		}
	}
	for _, member := range members {
		if member.IsLearner && wanted > 0 {
			if change(ctx, m.server.PromoteMember, uint64(member.ID)) == nil {
				wanted--
			}
		}
	}
	return wanted <= 0
}

// change changes the members. It must not wait long: raft drops a change that is proposed while
// another is under way, and tells nobody.
func change[T any](ctx context.Context, propose func(context.Context, T) ([]*membership.Member, error), member T) error {
	ctx, cancel := context.WithTimeout(ctx, attempt)
	defer cancel()
	_, err := propose(ctx, member)
	if err == nil {
		return nil
	}
	return sqlerr.New(sqlerr.Unavailable, "the members of the registry cannot be changed now: %v", err)
}
