// Package sweep sizes the tests that try many seeds or long spans of time. They are
// short by default, and run in full with go test -tags sweeps.
package sweep

// Size returns the size for this run of the tests.
func Size[T any](short, full T) T {
	if Full {
		return full
	}
	return short
}
