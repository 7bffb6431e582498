package lab

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/phantom"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

func floodCommand() *cobra.Command {
	var f flood
	var output outputOptions
	cmd := &cobra.Command{
		Use:   "flood [OPTIONS] [ours[,KEY=VALUE...]...]",
		Short: "flood a real daemon with junk, and measure its memory and its HELLOs",
		Long: `Flood a real daemon with junk, and measure its memory and its HELLOs.

The daemon relays traffic between two others. A third neighbour sends it broken packets,
and well-formed ones from thousands of made-up routers, which fill every table and ask
for replies. Meanwhile its status is read each second. All stays within namespaces.`,
		Example: "  olsrlab flood ours ours,protocol=olsrv2",
		RunE:    output.writing(f.run),
	}
	output.declare(cmd)
	flags := cmd.Flags()
	flags.DurationVar(&f.duration, "duration", time.Minute, "the `time` of the flood")
	flags.IntVar(&f.rate, "rate", 2000, "the `number` of packets a second")
	flags.StringVar(&f.cgroup, "cgroup", "", "run the daemon in this cgroup's `folder`, to cap its memory")
	return cmd
}

// The nodes of a flood's mesh, which is a star around the victim.
const (
	sourceNode = iota
	victimNode
	sinkNode
	junkNode
	floodNodes
)

// flood is the options of olsrlab flood.
type flood struct {
	duration time.Duration
	rate     int
	cgroup   string
}

func (f *flood) run(specs []string) (*report.Report, error) {
	if f.rate < 1 || f.duration < time.Second {
		return nil, cli.Usagef("--rate must be at least 1, and --duration at least 1s")
	}
	for _, spec := range specs {
		if !strings.HasPrefix(spec, string(testnet.Ours)) {
			return nil, cli.Usagef("only ours can be flooded")
		}
	}
	if err := isolate(); err != nil {
		return nil, err
	}
	star := netgraph.New(floodNodes,
		[2]int{sourceNode, victimNode}, [2]int{victimNode, sinkNode}, [2]int{victimNode, junkNode})
	table := report.NewTable("daemons", "",
		"daemon junk_packets longest_hello_gap_s peak_rss_mib sent_bytes_per_s pings pings_lost")
	return measureEach(table, specs, star, f.measure)
}

// start runs the three daemons, and gives them time to find their routes.
func (f *flood) start(ctx context.Context, mesh *testnet.Mesh, d testnet.Daemon) error {
	const convergence = 5 * time.Second
	for _, n := range mesh.Nodes[:junkNode] {
		own := d
		if n.ID == victimNode && f.cgroup != "" {
			own.Wrapper = []string{"sh", "-c", `echo $$ > "$0/cgroup.procs" && exec "$@"`, f.cgroup}
		}
		if err := n.Start(own); err != nil {
			return err
		}
	}
	if err := mesh.Nodes[victimNode].AwaitReady(); err != nil {
		return err
	}
	return pause(ctx, convergence)
}

func (f *flood) measure(ctx context.Context, mesh *testnet.Mesh, d testnet.Daemon) ([]report.Cell, error) {
	const (
		pingInterval = 50 * time.Millisecond
		junkSeed     = 1
	)
	cfg, port, err := dialectOf(d)
	if err != nil {
		return nil, err
	}
	if err := f.start(ctx, mesh, d); err != nil {
		return nil, err
	}
	source := mesh.Nodes[sourceNode]
	victim := mesh.Nodes[victimNode]
	sender, err := mesh.Nodes[junkNode].Sender(port)
	if err != nil {
		return nil, err
	}
	capture, err := source.Capture(testnet.Radio)
	if err != nil {
		return nil, err
	}
	stream, err := source.Stream(mesh.Nodes[sinkNode].IPv4, pingInterval)
	if err != nil {
		return nil, err
	}

	flooding, stop := context.WithTimeout(ctx, f.duration)
	defer stop()
	go testnet.PollStatus(flooding, time.Second, victim)
	start := time.Now()
	junk, err := sender.Flood(flooding, f.rate, phantom.NewJunk(cfg, victim.IPv4, junkSeed).Next)

	hellos, bytes := capture.HelloTimes(cfg.NewCodec(), victim.IPv4)
	gap := longestGap(start, append(hellos, time.Now()))
	pings, lost := stream.Stop()
	peakKiB, ended := victim.PeakKiB()
	return []report.Cell{
		report.Count(junk),
		report.Number(gap.Seconds(), 2),
		report.Number(mebibytes(peakKiB), 1),
		report.Number(float64(bytes)/f.duration.Seconds(), 0),
		report.Count(pings),
		report.Count(lost),
	}, cmp.Or(err, ended, ctx.Err())
}

func longestGap(start time.Time, times []time.Time) (gap time.Duration) {
	previous := start
	for _, at := range times {
		gap = max(gap, at.Sub(previous))
		previous = at
	}
	return gap
}
