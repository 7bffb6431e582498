package fisheye

import "github.com/olsrd/olsrd/internal/route"

// Job is analysis that a router wants done away from its event loop. It shares
// no changing state with the router.
type Job struct {
	Map *route.Map
	// Questions are answered if Prove is set.
	Questions []Question
	Prove     bool
	// Heuristic asks for RequiredTTL at A, and ForFarEnds at B.
	Heuristic, ForFarEnds bool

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
	for _, q := range j.Questions {
		if j.Heuristic {
			j.Own = append(j.Own, RequiredTTL(j.Map.Graph, q.A, q.B))
		}
		if j.ForFarEnds {
			j.Far = append(j.Far, RequiredTTL(j.Map.Graph, q.B, q.A))
		}
	}
}
