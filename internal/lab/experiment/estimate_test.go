package experiment

import (
	"math"
	"testing"
)

func TestStandardErrorNeedsTwoRuns(t *testing.T) {
	itself := func(v float64) float64 { return v }
	if got := standardError([]float64{1, 5}, itself); got != 2 {
		t.Errorf("the standard error of 1 and 5 is %v, want 2", got)
	}
	if got := standardError([]float64{1}, itself); !math.IsNaN(got) {
		t.Errorf("a single run has a standard error of %v", got)
	}
}
