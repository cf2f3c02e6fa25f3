package session

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner"
)

// This file lists and ends the sessions of all nodes.

type (
	// askSessions is answered by sessionList.
	askSessions struct{ bynet.Plain }
	sessionList struct {
		bynet.Plain
		Sessions []sessionState
	}
	sessionState struct {
		ID, Txn           uint64
		User              catalog.AccountName
		Address, Database string
		// State is empty if it is idle. Age is how long it has been so, or has run its statement.
		State, SQL string
		Age        time.Duration
		Memory     int64
	}
	// killSession goes to the node that the id names.
	killSession struct {
		bynet.Plain
		ID                     uint64
		By                     catalog.AccountName
		Administers, QueryOnly bool
	}
)

func sessionMessages() []bynet.Message {
	return []bynet.Message{askSessions{}, sessionList{}, killSession{}}
}

func (h *Host) answerOtherNodes() {
	bynet.Route(h.Switch, h.listSessions)
	bynet.Route(h.Switch, h.killSession)
}

func (h *Host) listSessions(context.Context, askSessions) (list sessionList, _ error) {
	for _, s := range h.allSessions() {
		if s.isWatching() {
			continue
		}
		s.watched.Lock()
		a := s.running
		state := sessionState{ID: s.id, Txn: s.latestTxn.Load(), User: s.user(), Address: cmp.Or(s.client, &Client{Address: "localhost"}).Address, Database: s.shownDatabase, Age: time.Since(s.idleSince)}
		if s.watched.Unlock(); a != nil {
			state.State, state.SQL, state.Memory = a.state().Str, strings.ToValidUTF8(a.sql, "?"), a.memory.Used()
		}
		list.Sessions = append(list.Sessions, state)
	}
	return list, nil
}

// visibleSessions leaves out those of a node that does not answer at once.
func (st *statement) visibleSessions() (all []sessionState) {
	ctx, cancel := context.WithTimeout(st.ctx, time.Second)
	defer cancel()
	nodes := st.host.Layout.Current().UpNodes()
	lists := make([]sessionList, len(nodes))
	var asking sync.WaitGroup
	for i, id := range nodes {
		asking.Go(func() { lists[i], _ = bynet.As[sessionList](st.host.Peers.Call(ctx, id, askSessions{})) })
	}
	asking.Wait()
	for _, list := range lists {
		all = append(all, list.Sessions...)
	}
	return slices.DeleteFunc(all, func(s sessionState) bool { return !st.watchesUser(s.User) })
}

func listQueries(st *statement, l *listing) error {
	for _, s := range st.visibleSessions() {
		if n := st.host.Layout.Current().Node(nodeOfSession(s.ID)); s.State != "" && n != nil {
			l.add(number(s.ID), text(s.User.User), text(s.State), number(s.Age.Milliseconds()), number(s.Memory), text(s.SQL), text(n.Name))
		}
	}
	return nil
}

func listProcesses(st *statement, l *listing) error {
	for _, s := range st.visibleSessions() {
		command := "Sleep"
		if s.State != "" {
			command = "Query"
		}
		l.add(number(s.ID), text(s.User.User), text(s.Address), textOrNull(s.Database), text(command), number(s.Age/time.Second), text(s.State), textOrNull(s.SQL))
	}
	return nil
}

func (st *statement) kill(k *planner.Kill) error {
	node := nodeOfSession(k.ID)
	if !st.host.Layout.Current().IsUp(node) {
		return noSuchConnection(k.ID)
	}
	_, err := st.host.Peers.Call(st.ctx, node, killSession{ID: k.ID, By: st.user(), Administers: st.account.Has(catalog.MayAdminister), QueryOnly: k.QueryOnly})
	return err
}

func noSuchConnection(id uint64) error {
	return sqlerr.New(sqlerr.NoSuchConnection, "there is no connection %d", id)
}

func (h *Host) killSession(_ context.Context, k killSession) (done bynet.Done, _ error) {
	h.mu.Lock()
	target := h.sessions[k.ID]
	h.mu.Unlock()
	switch {
	case target == nil:
		return done, noSuchConnection(k.ID)
	case !target.user().Is(k.By) && !k.Administers:
		return done, sqlerr.New(sqlerr.CannotKill, "connection %d is another user's, and ending it needs the SUPER privilege", k.ID)
	}
	if target.interrupt(sqlerr.New(sqlerr.Interrupted, "the statement was killed")); !k.QueryOnly {
		target.disconnect()
	}
	return done, nil
}

// A process is what a session of this node is doing.
type process struct {
	*Session
	running *activity // nil if it is idle
}

func (st *statement) processes() (list []process) {
	for _, s := range st.host.allSessions() {
		if st.watches(s) {
			s.watched.Lock()
			list = append(list, process{s, s.running})
			s.watched.Unlock()
		}
	}
	return list
}

func (a *activity) state() types.Value {
	if a.queued.Load() {
		return text("queued")
	}
	return text("running")
}

// watches reports whether a session may see what another does.
func (s *Session) watches(other *Session) bool {
	return !other.isWatching() && s.watchesUser(other.user())
}

func (s *Session) watchesUser(user catalog.AccountName) bool {
	return s.account.Has(catalog.MaySeeProcesses) || s.user().Is(user)
}

func (s *Session) isWatching() bool { return s.client != nil && s.client.Watching }

// disconnect does not wait for the session's statement, which may be the caller's.
func (s *Session) disconnect() {
	if s.client != nil {
		s.client.Hangup()
	}
	go s.Close()
}
