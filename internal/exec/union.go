package exec

import (
	"context"

	"github.com/warehouse/warehouse/internal/vector"
)

type concat struct {
	rest []vector.Iterator
	open bool // whether rest[0] is
}

// Concat returns the batches of each input in turn. It is UNION ALL.
func Concat(inputs ...vector.Iterator) vector.Iterator { return &concat{rest: inputs} }

func (c *concat) Open(context.Context) error { return nil }

func (c *concat) Next(ctx context.Context) (*vector.Batch, error) {
	for len(c.rest) > 0 {
		if !c.open {
			if err := c.rest[0].Open(ctx); err != nil {
				return nil, err
			}
			c.open = true
		}
		if b, err := c.rest[0].Next(ctx); b != nil || err != nil {
			return b, err
		}
		c.rest[0].Close()
		c.rest[0] = nil // its buffers can go
		c.rest, c.open = c.rest[1:], false
	}
	return nil, nil
}

func (c *concat) Close() {
	for _, input := range c.rest {
		input.Close()
	}
	c.rest = nil
}
