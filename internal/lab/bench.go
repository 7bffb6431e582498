package lab

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

const benchHelp = `Measure real daemons in network namespaces, by their kernel routes and their frames.

Each DAEMON gets a mesh of its own, one after another. It is NAME[,SETTING...]; several
joined by + take the nodes of one mesh in turn. Without any, every daemon found is measured.

  NAME      executable                          a setting is
  ours      $OLSRD, or the one built in         KEY=VALUE
  olsr.org  $PEER_OLSRD                         a line of olsrd.conf, with = for each space
  oonf      $PEER_OLSRD2, or olsrd2 on the PATH KEY=VALUE
  babeld    $PEER_BABELD, or babeld on the PATH KEY=VALUE for its interfaces, or an argument
  frr       $PEER_FRR, or /usr/lib/frr/zebra    BFD's interval in ms (300)

frr is OSPF with BFD and without throttles.

A pair-second is one ordered pair of routers unable to talk for a second; a multipath
route counts by its worst branch. Bytes include Ethernet headers. For more than 30
routers, raise net.ipv4.neigh.default.gc_thresh3, net.ipv6.neigh.default.gc_thresh3 and
net.core.netdev_max_backlog on the host.

With --runs, each figure is the median of the runs that have it. But cuts and unrepaired
are sums, gap_longest_s and the lateness are the worst, and the column runs counts those
that did not fail. A run that fails keeps the figures that it had by then, and the others
go on; the exit status is then 1. An interrupt also prints what has been measured.

A topology is moving:N, ` + netgraph.Specs + "."

const benchExamples = `  olsrlab bench --cuts 8 --restart gabriel:100 ours oonf,interface.hello_validity=6
  olsrlab bench --runs 3 --loss 20 gabriel:20 frr,100 babeld,hello-interval=0.2,link-quality=false
  olsrlab bench --speed 14 --settle 20s --duration 2m moving:50 ours olsr.org
  olsrlab bench --busy-cuts 5 --settle 20s --calm 15s --heal 10s gabriel:20 ours frr,100
  olsrlab bench --power-cuts 1 --runs 5 --settle 30s --calm 15s --ping 0to2 --relay 1,olsr.org ring:5 ours
  olsrlab bench --settle 20s --later-link 1-2,outage=3s,period=20s --ping 0to3 detour ours olsr.org
  olsrlab bench --channel rate=1M,overhead=50 --link broadcast-loss=10 --ping 0to3 room:25`

func benchCommand() *cobra.Command {
	var b bench
	var output outputOptions
	cmd := &cobra.Command{
		Use:     "bench [OPTIONS] TOPOLOGY [DAEMON...]",
		Short:   "measure real daemons in network namespaces, by their kernel routes and their frames",
		Long:    strings.Join([]string{benchHelp, motionHelp, busyHelp, scenarioHelp}, "\n\n"),
		Example: benchExamples,
		RunE: func(cmd *cobra.Command, args []string) error {
			trials, err := b.plan(args)
			if err != nil {
				return err
			}
			if err := isolate(); err != nil {
				return err
			}
			results, failures := compare(trials)
			return errors.Join(results.Write(cmd.OutOrStdout(), output.format), failures)
		},
	}
	output.declare(cmd)
	b.declare(cmd.Flags())
	return cmd
}

// plan returns the trials by run and daemon. Each takes minutes, so a mistake in any of
// them is reported before the first begins.
func (b *bench) plan(args []string) ([][]*trial, error) {
	if len(args) == 0 || !within(b.lossPercent, 0, 100) {
		return nil, cli.Usagef("name a topology, and keep --loss from 0 to 100")
	}
	if err := b.check(args[0]); err != nil {
		return nil, cli.Usagef("%v", err)
	}
	if !b.flags.Changed("heal") {
		b.heal = b.calm
	}
	specs := args[1:]
	if len(specs) == 0 {
		specs = installedDaemons()
	}
	trials := make([][]*trial, b.runs)
	for run := range trials {
		for _, spec := range specs {
			t := &trial{bench: *b, spec: spec}
			t.seed += uint64(run)
			if err := t.prepare(args[0]); err != nil {
				return nil, err
			}
			trials[run] = append(trials[run], t)
		}
	}
	return trials, nil
}

func installedDaemons() (specs []string) {
	for _, kind := range []testnet.Kind{testnet.Ours, testnet.Olsrd, testnet.Olsrd2, testnet.Babeld, testnet.FRR} {
		if _, err := parseDaemons(string(kind)); err == nil {
			specs = append(specs, string(kind))
		}
	}
	return specs
}

// compare runs the trials, and returns what they have measured even if some have failed.
func compare(trials [][]*trial) (*report.Report, error) {
	trials[0][0].graph.WriteNotes(os.Stderr)
	columns := trials[0][0].columns()
	var results []*series
	for range trials[0] {
		results = append(results, newSeries(columns))
	}
	failures := runInTurn(trials, results)
	table := report.NewTable("daemons", "", "daemon "+columns)
	showsRuns := len(trials) > 1
	if showsRuns {
		table.Columns = append(table.Columns, "runs")
	}
	for i, s := range results {
		row := append([]report.Cell{report.Text(trials[0][i].spec)}, s.figures()...)
		if showsRuns {
			row = append(row, report.Count(s.completed))
		}
		table.Add(row...)
	}
	return table.Report(), failures
}

// runInTurn lets the daemons take turns, so that a change in the machine's load meets them all.
func runInTurn(trials [][]*trial, results []*series) error {
	var failed []string
	for _, run := range trials {
		for i, t := range run {
			cells, err := t.run()
			results[i].add(cells)
			fmt.Fprintf(os.Stderr, "%s: %s\n", t.label(), results[i].latest())
			switch {
			case errors.Is(err, errInterrupted):
				return err
			case err != nil:
				fmt.Fprintf(os.Stderr, "%s: failed: %v\n", t.label(), err)
				failed = append(failed, t.label())
			default:
				results[i].completed++
			}
		}
	}
	if len(failed) > 0 {
		return fmt.Errorf("these failed, for the reasons above: %s", strings.Join(failed, "; "))
	}
	return nil
}
