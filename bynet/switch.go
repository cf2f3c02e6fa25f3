package bynet

import (
	"context"
	"reflect"
	"sync"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// Switch gives each request that reaches a node to the handler of its type. As Peers it is the
// cluster of that node alone. Handlers run on the caller's goroutine, any number at a time.
type Switch struct {
	handlers sync.Map // by reflect.Type
}

type handler func(context.Context, Message) (Message, error)

// Route makes handle answer the requests of type M.
func Route[M, R Message](s *Switch, handle func(context.Context, M) (R, error)) {
	s.handlers.Store(reflect.TypeFor[M](), handler(func(ctx context.Context, m Message) (Message, error) {
		return handle(ctx, m.(M))
	}))
}

// Handle answers a request.
func (s *Switch) Handle(ctx context.Context, request Message) (Message, error) {
	h, found := s.handlers.Load(reflect.TypeOf(request))
	if !found {
		return nil, sqlerr.New(sqlerr.Unavailable, "a node is still starting")
	}
	return h.(handler)(ctx, request)
}

// Call implements Peers.
func (s *Switch) Call(ctx context.Context, _ NodeID, request Message) (Message, error) {
	return s.Handle(ctx, request)
}
