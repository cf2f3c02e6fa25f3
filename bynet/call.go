package bynet

import (
	"context"
	"fmt"
)

// Call sends a request whose reply is of type R.
func Call[R Message](ctx context.Context, net Network, to Address, request Message) (R, error) {
	m, err := net.Call(ctx, to, request)
	reply, ok := m.(R)
	if err == nil && !ok {
		err = fmt.Errorf("vproc %d answered %s with a %T", to, request.Kind(), m)
	}
	return reply, err
}
