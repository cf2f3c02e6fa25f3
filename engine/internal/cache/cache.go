// Package cache keeps the results of queries and of their parts, for any node to use.
//
// An entry is known by its form and by the versions of its tables. Nothing is ever invalidated:
// after a write, queries ask with other versions. Its home is a node chosen by the form's shape,
// so all the entries that could serve a query lie together. Nodes need not agree on homes, and one
// that does not answer in time is passed over for a while: either costs only misses.
//
// A node's entries borrow the memory that statements are not using, and the least recently used go first.
package cache

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/plan/form"
)

const (
	// Shares, as divisors: of the statements' memory for the cache, and of that for one entry.
	cacheShare, entryShare = 4, 8
	largestEntry           = 16 << 20

	// A node has patience to answer, and a further second for each of so many bytes.
	patience       = 100 * time.Millisecond
	bytesPerSecond = 32 << 20
	// shunning is how long one that has failed to is left alone.
	shunning = 3 * time.Second
)

// A Key asks for a result.
type Key struct {
	Form     form.Form
	Versions form.Digest
	MostRows int64
}

// An Entry describes a result that is kept.
type Entry struct {
	Form     form.Form
	Versions form.Digest
	Count    int64 // rows
	// Final says that it is a query's own result.
	Final  bool
	Tables []catalog.TableID
	User   catalog.AccountName
	Query  string
	Took   time.Duration

	// Its home sets the rest.
	ID, Bytes, Hits int64
}

type (
	find struct {
		bynet.Plain
		Keys []Key
	}
	found struct {
		bynet.Plain
		Entries []*Entry
	}
	fetch struct {
		bynet.Plain
		Key  Key
		Peek bool
	}
	fetched struct {
		bynet.Plain
		Entry Entry
		Rows  *Rows
	}
	miss     find
	demanded struct {
		bynet.Plain
		Demands []form.Demand
	}
	await struct {
		bynet.Plain
		Template form.Digest
		Count    int
	}
	put struct {
		bynet.Plain
		Entry Entry
		Rows  *Rows
		Meets form.Digest
	}
	listAll struct{ bynet.Plain }
)

// Messages lists the messages of this package.
func Messages() []bynet.Message {
	return []bynet.Message{find{}, found{}, fetch{}, fetched{}, miss{}, demanded{}, await{}, put{}, listAll{}}
}

// Config is what a Cache is made from.
type Config struct {
	Node   bynet.NodeID
	Peers  bynet.Peers
	Switch *bynet.Switch
	// Nodes lists those that are up.
	Nodes func() []bynet.NodeID
	// Memory is what statements draw from.
	Memory *memory.Budget
}

// Cache is one node's way to all entries.
type Cache struct {
	Config
	shunned sync.Map // until when, by node
}

// New returns a cache, which answers other nodes from now on.
func New(config Config) *Cache {
	s := newStore(config.Memory, config.Memory.Limit()/cacheShare)
	bynet.Route(config.Switch, s.find)
	bynet.Route(config.Switch, s.fetch)
	bynet.Route(config.Switch, s.miss)
	bynet.Route(config.Switch, s.await)
	bynet.Route(config.Switch, s.put)
	bynet.Route(config.Switch, s.list)
	return &Cache{Config: config}
}

// MostBytes returns the size of the largest entry.
func (c *Cache) MostBytes() int64 { return min(c.Memory.Limit()/cacheShare/entryShare, largestEntry) }

// home chooses by the highest hash, so a node that comes or goes moves only its own share.
func (c *Cache) home(shape form.Digest) bynet.NodeID {
	home, highest := c.Node, uint64(0)
	if nodes := c.Nodes(); len(nodes) > 1 {
		for _, node := range nodes {
			if score := shape.With(form.Digest{Lo: uint64(node)}).Lo; score >= highest {
				home, highest = node, score
			}
		}
	}
	return home
}

// call returns the zero reply if the node does not answer in time.
func call[R bynet.Message](ctx context.Context, c *Cache, node bynet.NodeID, bytes int64, m bynet.Message) (reply R) {
	if node == c.Node {
		reply, _ = bynet.As[R](c.Switch.Handle(ctx, m)) // The store never fails.
		return reply
	}
	if until, found := c.shunned.Load(node); found && time.Now().Before(until.(time.Time)) {
		return reply
	}
	limited, cancel := context.WithTimeout(ctx, patience+time.Duration(bytes)*time.Second/bytesPerSecond)
	defer cancel()
	reply, err := bynet.As[R](c.Peers.Call(limited, node, m))
	if err != nil && ctx.Err() == nil {
		c.shunned.Store(node, time.Now().Add(shunning))
	}
	return reply
}

// atHomes asks about keys at all their homes at once, and returns the answers in the keys' order.
func atHomes[A any](c *Cache, keys []Key, ask func(bynet.NodeID, []Key) []A) []A {
	answers, positions := make([]A, len(keys)), map[bynet.NodeID][]int{}
	for i := range keys {
		home := c.home(keys[i].Form.Shape)
		positions[home] = append(positions[home], i)
	}
	var others sync.WaitGroup
	for node, at := range positions {
		one := func() {
			own := make([]Key, len(at))
			for i, position := range at {
				own[i] = keys[position]
			}
			for i, answer := range ask(node, own) {
				answers[at[i]] = answer
			}
		}
		if node == c.Node {
			one()
		} else {
			others.Go(one)
		}
	}
	others.Wait()
	return answers
}

// Find returns for each key an entry that serves it, or nil.
func (c *Cache) Find(ctx context.Context, keys []Key) []*Entry {
	return atHomes(c, keys, func(node bynet.NodeID, keys []Key) []*Entry {
		return call[found](ctx, c, node, 0, find{Keys: keys}).Entries
	})
}

// Fetch returns an entry that serves a key, and its rows, which are nil if there no longer is one.
// It is told the size of the one that was found. To peek is not a hit.
func (c *Cache) Fetch(ctx context.Context, key Key, bytes int64, peek bool) (Entry, *Rows) {
	reply := call[fetched](ctx, c, c.home(key.Form.Shape), bytes, fetch{Key: key, Peek: peek})
	return reply.Entry, reply.Rows
}

// Miss notes that a query has to compute some keys. For each it returns a demand that is worth weighing now, or the zero one.
func (c *Cache) Miss(ctx context.Context, keys []Key) []form.Demand {
	return atHomes(c, keys, func(node bynet.NodeID, keys []Key) []form.Demand {
		return call[demanded](ctx, c, node, 0, miss{Keys: keys}).Demands
	})
}

// Await has Miss next return a key's demand when that has a given count.
func (c *Cache) Await(ctx context.Context, key Key, count int) {
	call[bynet.Done](ctx, c, c.home(key.Form.Shape), 0, await{Template: key.Form.Template(), Count: count})
}

// Put keeps a result, which may meet the demand of a template.
func (c *Cache) Put(ctx context.Context, e Entry, rows *Rows, meets form.Digest) {
	e.Count = rows.Count
	call[bynet.Done](ctx, c, c.home(e.Form.Shape), rows.Bytes, put{Entry: e, Rows: rows, Meets: meets})
}

// List visits the entries of every node that answers, without their forms.
func (c *Cache) List(ctx context.Context, see func(bynet.NodeID, *Entry)) {
	for _, node := range c.Nodes() {
		entries := call[found](ctx, c, node, largestEntry, listAll{}).Entries
		slices.SortFunc(entries, func(a, b *Entry) int { return int(a.ID - b.ID) })
		for _, e := range entries {
			see(node, e)
		}
	}
}
