package daemon

import (
	"context"
	"errors"
	"time"
)

const (
	// maxReady is how many sockets can have packets waiting without their readers waiting too.
	maxReady = 256
	// maxGone is how many interfaces may leave between two looks.
	maxGone = 256
	// linkRetry is how long after a failure the interfaces are looked at again.
	linkRetry = 2 * time.Second
)

// events is how other goroutines reach the event loop.
type events struct {
	// ready has the inboxes in which packets wait.
	ready        chan *inbox
	linksChanged chan struct{}
	setupChanged chan struct{}
	// gone has the indexes of the interfaces that have left, and may be back.
	gone  chan int
	calls chan func()

	retry *time.Timer // belongs to the event loop
}

func newEvents() *events {
	return &events{
		ready:        make(chan *inbox, maxReady),
		linksChanged: make(chan struct{}, 1),
		setupChanged: make(chan struct{}, 1),
		gone:         make(chan int, maxGone),
		calls:        make(chan func()),
	}
}

func (e *events) noteLinkChange() { wake(e.linksChanged) }

func (e *events) noteSetupChange() { wake(e.setupChanged) }

func (e *events) noteLinkGone(index int) {
	select {
	case e.gone <- index:
	default: // the sockets of the protocol find out by themselves
	}
}

func (e *events) takeGone() (indexes []int) {
	for range len(e.gone) {
		indexes = append(indexes, <-e.gone)
	}
	return indexes
}

// retryLinksLater has the interfaces refreshed even if nothing changes.
func (e *events) retryLinksLater() {
	if e.retry != nil {
		e.retry.Stop()
	}
	e.retry = time.AfterFunc(linkRetry, e.noteLinkChange)
}

// call runs f on the event loop and waits for it.
func (d *daemon) call(ctx context.Context, f func()) error {
	done := make(chan struct{})
	call := func() {
		f()
		close(done)
	}
	select {
	case d.events.calls <- call:
		<-done
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-d.ctx.Done():
		return errors.New("the daemon is stopping")
	}
}

// wake leaves a token in a channel with room for one, and never waits.
func wake(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
