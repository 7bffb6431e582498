package report

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// Parallel runs n tasks on all cores, and returns their results in order. A task
// may report how much of itself is done, from 0 to 1. If the whole takes over a
// second, a terminal gets a progress bar.
func Parallel[T any](n int, task func(i int, progress func(float64)) T) []T {
	const whole = 1000
	results := make([]T, n)
	done := make([]atomic.Int64, n)
	defer showProgress(func() (share float64) {
		for i := range done {
			share += float64(done[i].Load()) / whole / float64(n)
		}
		return share
	})()
	var next atomic.Int64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				results[i] = task(i, func(share float64) { done[i].Store(int64(share * whole)) })
				done[i].Store(whole)
			}
		})
	}
	workers.Wait()
	return results
}

func showProgress(share func() float64) (stop func()) {
	if _, err := unix.IoctlGetTermios(unix.Stderr, unix.TCGETS); err != nil {
		return func() {}
	}
	const width = 40
	quit := make(chan struct{})
	gone := make(chan struct{})
	go func() {
		defer close(gone)
		for start, wait := time.Now(), time.Second; ; wait = 200 * time.Millisecond {
			select {
			case <-quit:
				fmt.Fprint(os.Stderr, "\r\033[K")
				return
			case <-time.After(wait):
				filled := min(int(share()*width), width)
				fmt.Fprintf(os.Stderr, "\r[%s%s] %3.0f%%  %v\033[K", strings.Repeat("#", filled), strings.Repeat(".", width-filled),
					100*share(), time.Since(start).Round(time.Second))
			}
		}
	}()
	return func() { close(quit); <-gone }
}
