package vproc

import (
	"context"
	"fmt"

	"github.com/warehouse/warehouse/bynet"
)

// inspectionMessages lists what inspect takes and answers.
func inspectionMessages() []bynet.Message { return nil }

// inspect answers the messages of backups and checks.
func (v *Vproc) inspect(_ context.Context, request bynet.Message) (bynet.Message, error) {
	return nil, fmt.Errorf("vproc %d does not know the message %s", v.id, request.Kind())
}
