// Package bynet carries messages between the sites of a warehouse. It is not a
// supported API.
//
// It offers two things. A call is a request to the vproc at an address, and
// its reply. A port is a mailbox for the stream of batches from one step to
// another, in which a sender may have only a few messages unread: its credits.
//
// A message belongs to its receiver once sent. Within a process it is handed
// over as it is, with no copy or encoding.
package bynet

import "context"

// Address names a site: a vproc's number, or -1 for a statement's coordinator.
type Address int

// Message is plain data that can travel between sites.
type Message interface {
	// Kind names the message's type, for logs and for encoding.
	Kind() string
}

// Handler answers the calls to one address, any number at a time.
type Handler interface {
	Handle(ctx context.Context, request Message) (Message, error)
}

// Flow names one attempt at running a statement. The ports of different
// attempts are distinct, so a failed attempt is discarded whole.
type Flow struct {
	Statement uint64
	Attempt   uint32
}

// Port names the mailbox at site To for the output of a step.
type Port struct {
	Flow Flow
	Step int
	To   Address
}

// AnySender makes Receive take the oldest message, whoever sent it.
const AnySender Address = -2

// Network connects the sites.
type Network interface {
	// Serve makes h answer the calls to an address, until stop is called.
	Serve(at Address, h Handler) (stop func())
	// Call sends a request and waits for the reply. Cancelling ctx cancels the handler's.
	Call(ctx context.Context, to Address, request Message) (Message, error)

	// Send puts m in a port, waiting for a credit if the sender has none. It
	// returns ErrPortClosed if the receiver wants no more.
	Send(ctx context.Context, port Port, from Address, m Message) error
	// Receive takes the next message from a sender, and returns its credit.
	Receive(ctx context.Context, port Port, from Address) (Message, error)
	// ClosePort drops a port's messages and refuses further ones.
	ClosePort(port Port)
	// EndFlow forgets the ports of a flow whose steps have all returned.
	EndFlow(flow Flow)
}
