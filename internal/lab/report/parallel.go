package report

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Progress is how a task tells how much of itself is done, from 0 to 1.
type Progress func(share float64)

// stepsPerTask is the resolution in which progress is counted.
const stepsPerTask = 1000

// Parallel runs n tasks on all cores, and returns their results in order. If the whole
// takes over a second, a terminal gets a progress bar.
func Parallel[T any](n int, task func(i int, progress Progress) T) []T {
	steps := make([]atomic.Int64, n)
	stopBar := startBar(int64(n)*stepsPerTask, func() (done int64) {
		for i := range steps {
			done += steps[i].Load()
		}
		return done
	})
	defer stopBar()

	waiting := make(chan int, n)
	for i := range n {
		waiting <- i
	}
	close(waiting)
	results := make([]T, n)
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := range waiting {
				results[i] = task(i, func(share float64) { steps[i].Store(int64(share * stepsPerTask)) })
				steps[i].Store(stepsPerTask)
			}
		})
	}
	workers.Wait()
	return results
}
