package daemon

import (
	"bytes"
	"io"
	"sync/atomic"
	"time"
)

const (
	// The queue holds a burst of debug lines, and no more than a small router can spare.
	maxQueuedLines = 2048
	maxQueuedBytes = 512 << 10
	// logPatience is how long a full queue is waited for before its reader counts as stalled, and how long a stop waits.
	logPatience = 20 * time.Millisecond
	flushTime   = time.Second
)

// logQueue writes the log from a goroutine of its own, so that a reader which stalls cannot stop routing.
type logQueue struct {
	lines   chan []byte
	bytes   atomic.Int64
	dropped atomic.Uint64
	// stalled is set from the first dropped line until the reader takes another.
	stalled atomic.Bool
	flushed chan struct{}
}

func newLogQueue(to io.Writer) *logQueue {
	q := &logQueue{lines: make(chan []byte, maxQueuedLines), flushed: make(chan struct{})}
	go func() {
		defer close(q.flushed)
		for line := range q.lines {
			if line == nil {
				return
			}
			if _, err := to.Write(line); err != nil {
				q.dropped.Add(1)
			}
			q.bytes.Add(-int64(len(line)))
			q.stalled.Store(false)
		}
	}()
	return q
}

// Write takes one line. The log's handler calls it from one goroutine at a time.
func (q *logQueue) Write(line []byte) (int, error) {
	if q.full() && !q.stalled.Load() { // with one processor, the writer may only have lacked its turn
		time.Sleep(logPatience)
	}
	if q.full() {
		q.stalled.Store(true)
		q.dropped.Add(1)
		return len(line), nil
	}
	q.bytes.Add(int64(len(line)))
	q.lines <- bytes.Clone(line)
	return len(line), nil
}

// full leaves a place for the end.
func (q *logQueue) full() bool {
	return len(q.lines) >= maxQueuedLines-1 || q.bytes.Load() >= maxQueuedBytes
}

// flush ends the writing.
func (q *logQueue) flush() {
	q.lines <- nil
	select {
	case <-q.flushed:
	case <-time.After(flushTime):
	}
}
