package lab

import (
	"os"
	"runtime"
	"slices"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/experiment"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
)

func scopeCommand() *cobra.Command {
	var output outputOptions
	cmd := &cobra.Command{
		Use:   "scope [--json] GRAPH.json",
		Short: "print the TTL with which the loss of each link can safely be announced",
		Long: `Print the TTL with which the loss of each link can safely be announced.

heuristic is the larger of the two ends' TTLs by Faheem and Rougier's method.
exact is the smallest TTL that leaves no loop, to any destination over any
equal-cost next hop, when both ends announce with it; 0 tells only the two ends.
It is 255 for a link whose loss splits the mesh.
The graph is ` + netgraph.Specs + ".",
		RunE: output.writing(analyseScopes),
	}
	output.declare(cmd)
	return cmd
}

// maxLinksPerPart keeps the progress bar moving. Each part repeats the search for all
// shortest paths, so parts are otherwise as large as the number of cores allows.
const maxLinksPerPart = 500

func analyseScopes(args []string) (*report.Report, error) {
	if len(args) != 1 {
		return nil, cli.Usagef("name one NetJSON file")
	}
	const seed = 1
	g, err := netgraph.Load(args[0], seed)
	if err != nil {
		return nil, err
	}
	g.WriteNotes(os.Stderr)
	whole := g.Routing()
	linksPerPart := min(len(g.Links)/runtime.GOMAXPROCS(0)+1, maxLinksPerPart)
	parts := slices.Collect(slices.Chunk(g.Links, linksPerPart))
	scopes := report.Parallel(len(parts), func(i int, _ report.Progress) []experiment.LinkScope {
		return experiment.AnalyseLinks(whole, parts[i])
	})
	table := report.NewTable("links", "", "source target heuristic exact")
	for _, scope := range slices.Concat(scopes...) {
		table.Add(
			report.Text(g.Names[scope.A]),
			report.Text(g.Names[scope.B]),
			report.Count(max(scope.Heuristic.A, scope.Heuristic.B)),
			report.Count(scope.Exact),
		)
	}
	return table.Report(), nil
}
