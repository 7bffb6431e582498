package mono

import "time"

// TokenBucket limits the rate of something whose cost is counted in time: it refills by one
// second each second. The zero value is full.
type TokenBucket struct {
	// fullAt is when all that has been spent will have been refilled.
	fullAt Time
}

// Ready returns from when a bucket of the given size has tokens.
func (b *TokenBucket) Ready(size time.Duration) Time { return b.fullAt.Add(-size) }

// Spend takes tokens. It may overdraw the bucket, so that a cost need not be known beforehand.
func (b *TokenBucket) Spend(now Time, cost time.Duration) {
	b.fullAt = max(b.fullAt, now).Add(cost)
}
