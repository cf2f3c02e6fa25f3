package main

import (
	"context"
	"errors"
)

func measureProcess(ctx context.Context, s *settings) error { return errors.ErrUnsupported }
