// Package etcd is the registry of a cluster: a member of etcd, embedded in the node.
//
// Members speak to each other over mutual TLS. None listens for clients: the node calls its own
// member directly, and nodes that have none relay their requests over the bynet.
package etcd

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/client/pkg/v3/transport"
	"go.etcd.io/etcd/server/v3/embed"
	"go.etcd.io/etcd/server/v3/etcdserver"
	"go.etcd.io/etcd/server/v3/etcdserver/api/etcdhttp"
	etcderrors "go.etcd.io/etcd/server/v3/etcdserver/errors"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

const (
	// A leader that has been silent for between one and two election times is replaced.
	heartbeatMillis = 50
	electionMillis  = 500
	// Patience is how long a request waits for a majority. It outlasts an election.
	Patience = 4 * time.Second
	// attempt is how long one try may take. A request sent to a dying leader is never answered.
	attempt = 1500 * time.Millisecond

	maxRequest    = 64 << 20
	maxOperations = 1 << 20
	keptRevisions = "1000"
	quota         = 8 << 30
	// logEntries is how many entries of its log a member holds in memory.
	logEntries = 2000
)

// Config says which member to run.
type Config struct {
	Dir string
	// Address is where the other members reach this one.
	Address string
	// Members has the addresses of all, this one included, when it starts for the first time.
	Members []string
	// Founding says that it is the first, and Cluster tells its cluster from others.
	Founding    bool
	Cluster     uint64
	Credentials *bynet.Credentials
	Log         io.Writer // for fatal errors
}

// Member is a running member. It implements registry.Registry.
type Member struct {
	process *embed.Etcd
	server  *etcdserver.EtcdServer
	door    *door
}

// Exists reports whether a member has run in a folder.
func Exists(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, "member", "wal"))
	return err == nil
}

// Start starts a member. It does not wait for a majority.
func Start(config Config) (_ *Member, err error) {
	d, err := openDoor(config)
	if err != nil {
		return nil, fmt.Errorf("starting the registry at %s: %w", config.Address, err)
	}
	defer func() {
		if r := recover(); r != nil { // This is how etcd reports damaged files.
			err = sqlerr.New(sqlerr.Corrupt, "the registry in %s cannot be started: %v", config.Dir, r)
		}
		if err == nil {
			return
		}
		if _ = d.close(); Exists(config.Dir) {
			err = sqlerr.From(err).WithHint("If a majority of the cluster is up without this node, remove its folder etcd and start it again.")
		}
	}()
	c, err := configure(config)
	if err != nil {
		return nil, err
	}
	process, err := embed.StartEtcd(c)
	if err != nil {
		return nil, fmt.Errorf("starting the registry at %s: %w", config.Address, err)
	}
	d.serve(etcdhttp.NewPeerHandler(process.GetLogger(), process.Server))
	return &Member{process, process.Server, d}, nil
}

func urlOf(address string) url.URL { return url.URL{Scheme: "https", Host: address} }

func configure(config Config) (_ *embed.Config, err error) {
	c := embed.NewConfig()
	c.Name, c.Dir, c.InitialClusterToken = config.Address, config.Dir, strconv.FormatUint(config.Cluster, 16)
	c.ListenPeerUrls, c.AdvertisePeerUrls = nil, []url.URL{urlOf(config.Address)}
	c.ListenClientUrls, c.AdvertiseClientUrls = nil, nil
	members := []string{config.Address + "=https://" + config.Address}
	for _, address := range config.Members {
		if address != config.Address {
			members = append(members, address+"=https://"+address)
		}
	}
	if c.InitialCluster = strings.Join(members, ","); !config.Founding {
		c.ClusterState = embed.ClusterStateFlagExisting
	}
	c.TickMs, c.ElectionMs = heartbeatMillis, electionMillis
	c.MaxRequestBytes, c.MaxTxnOps, c.QuotaBackendBytes = maxRequest, maxOperations, quota
	c.AutoCompactionMode, c.AutoCompactionRetention = embed.CompactorModeRevision, keptRevisions
	c.SnapshotCount, c.SnapshotCatchUpEntries, c.MaxWalFiles = logEntries, logEntries, 2
	// New members begin without a vote, and the caller checks removals, so etcd's own wait is not needed.
	c.StrictReconfigCheck, c.MaxLearners = false, MaxMembers

	encoder := zapcore.NewJSONEncoder(zap.NewProductionEncoderConfig())
	c.ZapLoggerBuilder = embed.NewZapLoggerBuilder(zap.New(zapcore.NewCore(encoder, zapcore.AddSync(config.Log), zapcore.DPanicLevel)))
	c.PeerTLSInfo, err = saveCredentials(config)
	return c, err
}

// saveCredentials is needed because etcd takes them only from files.
func saveCredentials(config Config) (transport.TLSInfo, error) {
	err := os.MkdirAll(config.Dir, 0o700)
	save := func(name string, contents []byte) string {
		path := filepath.Join(config.Dir, name)
		err = cmp.Or(err, os.WriteFile(path, contents, 0o600))
		return path
	}
	info := transport.TLSInfo{
		TrustedCAFile: save("authority.pem", config.Credentials.Authority),
		CertFile:      save("node.pem", config.Credentials.Certificate), KeyFile: save("node.key", config.Credentials.Key),
		ClientCertAuth: true, SkipClientSANVerify: true, ServerName: bynet.ServerName, MinVersion: tls.VersionTLS13,
	}
	return info, err
}

// HasStopped reports whether the member has stopped, as it does by itself once it is removed.
func (m *Member) HasStopped() bool {
	select {
	case <-m.server.StopNotify():
		return true
	default:
		return false
	}
}

// Close implements registry.Registry.
func (m *Member) Close() error {
	m.process.Close()
	return m.door.close()
}

// try runs a transaction once.
func (m *Member) try(ctx context.Context, txn *pb.TxnRequest) (*pb.TxnResponse, error) {
	limited, cancel := context.WithTimeout(ctx, attempt)
	defer cancel()
	if changed := m.server.LeaderChangedNotify(); m.server.Lead() != 0 {
		go func() {
			select {
			case <-changed:
				cancel()
			case <-limited.Done():
			}
		}()
	}
	select {
	case <-m.server.ReadyNotify():
	case <-limited.Done():
		return nil, cmp.Or(context.Cause(ctx), ErrNoMajority())
	}
	reply, err := m.server.Txn(limited, txn)
	switch {
	case err == nil:
		return reply, nil
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case errors.Is(err, etcderrors.ErrRequestTooLarge):
		return nil, sqlerr.New(sqlerr.TooLarge, "the change is over the registry's limit of %d MiB", maxRequest>>20)
	}
	return nil, ErrNoMajority()
}

// ErrNoMajority is what a node says while it cannot use the registry.
func ErrNoMajority() error {
	return sqlerr.New(sqlerr.Unavailable, "this node cannot reach a majority of the cluster").WithHint("Use another node, or bring back those that are down.")
}

func (m *Member) read(ctx context.Context, ranges ...*pb.RangeRequest) ([]*pb.ResponseOp, error) {
	txn := new(pb.TxnRequest)
	for _, r := range ranges {
		txn.Success = append(txn.Success, &pb.RequestOp{Request: &pb.RequestOp_RequestRange{RequestRange: r}})
	}
	for began := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		reply, err := m.try(ctx, txn)
		// A statement that has lost a node is cancelled with a cause that is Unavailable too.
		if !sqlerr.Has(err, sqlerr.Unavailable) || ctx.Err() != nil || time.Since(began) > Patience || m.HasStopped() {
			return reply.GetResponses(), err
		}
	}
}

// Get implements registry.Registry.
func (m *Member) Get(ctx context.Context, keys ...string) ([]registry.Entry, error) {
	ranges, entries := make([]*pb.RangeRequest, len(keys)), make([]registry.Entry, len(keys))
	for i, key := range keys {
		ranges[i], entries[i].Key = &pb.RangeRequest{Key: []byte(key)}, key
	}
	replies, err := m.read(ctx, ranges...)
	for i, reply := range replies {
		copy(entries[i:], entriesOf(reply))
	}
	return entries, err
}

// List implements registry.Registry.
func (m *Member) List(ctx context.Context, prefix string) ([]registry.Entry, error) {
	// Keys are UTF-8, which has no byte 0xff.
	replies, err := m.read(ctx, &pb.RangeRequest{Key: []byte(cmp.Or(prefix, "\x00")), RangeEnd: []byte(prefix + "\xff")})
	if err != nil {
		return nil, err
	}
	return entriesOf(replies[0]), nil
}

func entriesOf(reply *pb.ResponseOp) (entries []registry.Entry) {
	for _, kv := range reply.GetResponseRange().GetKvs() {
		entries = append(entries, registry.Entry{Key: string(kv.Key), Value: kv.Value, Revision: registry.Revision(kv.ModRevision)})
	}
	return entries
}

// Swap implements registry.Registry.
func (m *Member) Swap(ctx context.Context, conditions []registry.Condition, writes []registry.Write) (registry.Revision, error) {
	txn := new(pb.TxnRequest)
	for _, c := range conditions {
		txn.Compare = append(txn.Compare, &pb.Compare{
			Key: []byte(c.Key), Result: pb.Compare_EQUAL, Target: pb.Compare_MOD, TargetUnion: &pb.Compare_ModRevision{ModRevision: int64(c.Revision)},
		})
	}
	for _, w := range writes {
		op := &pb.RequestOp{Request: &pb.RequestOp_RequestPut{RequestPut: &pb.PutRequest{Key: []byte(w.Key), Value: w.Value}}}
		if w.Delete {
			op.Request = &pb.RequestOp_RequestDeleteRange{RequestDeleteRange: &pb.DeleteRangeRequest{Key: []byte(w.Key)}}
		}
		txn.Success = append(txn.Success, op)
	}
	reply, err := m.try(ctx, txn)
	if err == nil && !reply.Succeeded {
		err = registry.ErrConflict
	}
	return registry.Revision(reply.GetHeader().GetRevision()), err
}
