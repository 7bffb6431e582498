package fisheye

import "github.com/olsrd/olsrd/internal/route"

// Job is analysis that a router wants done away from its event loop. It shares
// no changing state with the router.
type Job struct {
	Map *route.Map
	// Questions are answered if Prove is set.
	Questions []Question
	Prove     bool
	// Heuristic asks for RequiredTTL in both directions of each question's link.
	Heuristic bool

	// Run fills these, one for each question.
	Verdicts []Verdict
	// Own is the heuristic's TTL for A, and Far the one for B.
	Own, Far []uint8
}

// Run does the analysis.
func (j *Job) Run() {
	if j.Prove {
		j.Verdicts = Analyse(j.Map, j.Questions)
	}
	if j.Heuristic {
		for _, q := range j.Questions {
			j.Own, j.Far = append(j.Own, RequiredTTL(j.Map.Graph, q.A, q.B)), append(j.Far, RequiredTTL(j.Map.Graph, q.B, q.A))
		}
	}
}
