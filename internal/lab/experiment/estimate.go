package experiment

import "math"

// standardError returns that of the mean over independent runs, or NaN for a single run.
func standardError[T any](runs []T, value func(T) float64) float64 {
	centre := mean(runs, value)
	squares := sum(runs, func(run T) float64 {
		deviation := value(run) - centre
		return deviation * deviation
	})
	n := float64(len(runs))
	return math.Sqrt(squares / (n - 1) / n)
}
