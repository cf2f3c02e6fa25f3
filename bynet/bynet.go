// Package bynet carries messages between the sites of a warehouse. It is not a
// supported API.
//
// It offers two things. A call is a request to a node, and its reply: Peers makes calls, and a
// Switch answers them. A port is a mailbox within a node for the stream of batches from one step
// to another, in which a sender may have only a few messages unread: its credits. Rows cross
// between nodes when a call empties a port, so the same credits bound what is under way.
//
// A message belongs to its receiver once sent. Within a process it is handed over as it is,
// with no copy or encoding. Between processes a Mesh carries it over gRPC with mutual TLS.
package bynet

import (
	"context"
	"fmt"
)

// NodeID names a node of a cluster. The first is 1.
type NodeID int

// Address names a site within a node: a vproc's number, -1 for a statement's coordinator, or an Outbox.
type Address int

// AnySender makes Receive take the oldest message, whoever sent it.
const AnySender Address = -2

// Outbox is the address at which rows wait for another node to take them.
func Outbox(to NodeID) Address { return AnySender - Address(to) }

// Message is plain data that can travel between sites. A struct becomes one by embedding Plain.
type Message interface {
	// Kind is for a program's own logs. Messages are routed and encoded by their types.
	Kind() string
}

// Plain marks a Message.
type Plain struct{}

// Kind implements Message.
func (Plain) Kind() string { return "message" }

// Done answers every message that has nothing to report.
type Done struct{ Plain }

// Kind implements Message.
func (Done) Kind() string { return "Done" }

// Flow names one run of a plan. The ports of different runs are distinct, so a failed one is
// discarded whole.
type Flow struct {
	Origin    uint64 // the incarnation of the coordinator's node
	Statement uint64
	Attempt   uint32 // for programs; the warehouse gives each run a new Statement
}

// Port names the mailbox at site To for the output of a step.
type Port struct {
	Flow Flow
	Step int
	To   Address
}

// Peers reaches the nodes of a cluster, the caller's own included.
type Peers interface {
	// Call sends a request and waits for the reply. Cancelling ctx cancels the handler's. If the
	// node cannot be reached the error is sqlerr.Unavailable, and the request may have arrived or not.
	Call(ctx context.Context, to NodeID, request Message) (Message, error)
}

// As returns a reply as the type that it must have.
func As[R Message](m Message, err error) (R, error) {
	reply, ok := m.(R)
	if err == nil && !ok {
		err = fmt.Errorf("a %T came in place of a %T", m, reply)
	}
	return reply, err
}
