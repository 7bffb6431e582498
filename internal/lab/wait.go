package lab

import (
	"context"
	"errors"
	"time"
)

var errInterrupted = errors.New("interrupted")

// pollInterval is the resolution of the times that are measured by await.
const pollInterval = 20 * time.Millisecond

// await polls a condition, and reports whether it came to hold within the limit.
func await(ctx context.Context, limit time.Duration, holds func() bool) (bool, error) {
	end := time.Now().Add(limit)
	for !holds() {
		if time.Now().After(end) {
			return false, nil
		}
		if err := pause(ctx, pollInterval); err != nil {
			return false, err
		}
	}
	return true, nil
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return errInterrupted
	case <-time.After(d):
		return nil
	}
}
