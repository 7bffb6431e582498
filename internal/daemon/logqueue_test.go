package daemon

import (
	"bytes"
	"fmt"
	"io"
	"testing"
	"testing/synctest"
	"time"
)

func TestStalledLogReaderHoldsNobodyUpAndEveryLineIsAccountedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, writer := io.Pipe()
		q := newLogQueue(writer)
		begun := time.Now()
		for n := range 3 * maxQueuedLines {
			_, _ = fmt.Fprintln(q, n)
		}
		if waited := time.Since(begun); waited > 2*logPatience {
			t.Errorf("the writer waited for %v of fake time", waited)
		}
		go func() {
			q.flush()
			_ = writer.Close()
		}()
		text, _ := io.ReadAll(reader)
		read := uint64(bytes.Count(text, []byte("\n")))
		if q.dropped.Load() == 0 || read+q.dropped.Load() != 3*maxQueuedLines {
			t.Errorf("%d lines were read and %d dropped", read, q.dropped.Load())
		}
	})
}
