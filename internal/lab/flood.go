package lab

import (
	"cmp"
	"context"
	"flag"
	"slices"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/phantom"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

var floodCommand = cli.Command{
	Name: "flood", Args: "[OPTIONS] [ours[,KEY=VALUE...]...]", Summary: "flood a real daemon with junk, and measure its memory and its HELLOs",
	Help: `The daemon relays traffic between two others. A third neighbour sends it broken packets,
and well-formed ones from thousands of made-up routers, which fill every table and ask
for replies. Meanwhile its status is read each second. All stays within namespaces.

Example:
  olsrlab flood ours ours,protocol=olsrv2`,
	Setup: func(flags *flag.FlagSet) func([]string) error {
		var f flood
		write := outputFlags(flags, false)
		flags.DurationVar(&f.duration, "duration", time.Minute, "the `time` of the flood")
		flags.IntVar(&f.rate, "rate", 2000, "the `number` of packets a second")
		flags.StringVar(&f.cgroup, "cgroup", "", "run the daemon in this cgroup's `folder`, to cap its memory")
		return func(specs []string) error {
			if f.rate < 1 || f.duration < time.Second {
				return cli.Usagef("--rate must be at least 1, and --duration at least 1s")
			}
			if slices.ContainsFunc(specs, func(spec string) bool { return !strings.HasPrefix(spec, string(testnet.Ours)) }) {
				return cli.Usagef("only ours can be flooded")
			}
			if err := isolate(); err != nil {
				return err
			}
			table := report.NewTable("daemons", "", "daemon junk_packets longest_hello_gap_s peak_rss_mib sent_bytes_per_s pings pings_lost")
			return write(measureEach(table, specs, netgraph.New(4, [2]int{0, 1}, [2]int{1, 2}, [2]int{1, 3}), f.measure))
		}
	},
}

type flood struct {
	duration time.Duration
	rate     int
	cgroup   string
}

func (f flood) measure(ctx context.Context, mesh *testnet.Mesh, d testnet.Daemon) ([]report.Cell, error) {
	cfg, port, err := dialectOf(d)
	if err != nil {
		return nil, err
	}
	first := mesh.Nodes[0]
	victim := mesh.Nodes[1]
	last := mesh.Nodes[2]
	capped := d
	if f.cgroup != "" {
		capped.Wrapper = []string{"sh", "-c", `echo $$ > "$0/cgroup.procs" && exec "$@"`, f.cgroup}
	}
	if err := cmp.Or(first.Start(d), victim.Start(capped), last.Start(d), victim.AwaitReady()); err != nil {
		return nil, err
	}
	if err := pause(ctx, 5*time.Second); err != nil {
		return nil, err
	}
	sender, noSender := mesh.Nodes[3].Sender(port)
	capture, noCapture := first.Capture(testnet.Radio)
	stream, noStream := first.Stream(last.IPv4, 50*time.Millisecond)
	if err := cmp.Or(noSender, noCapture, noStream); err != nil {
		return nil, err
	}
	flooding, stop := context.WithTimeout(ctx, f.duration)
	defer stop()
	go testnet.PollStatus(flooding, time.Second, victim)
	start := time.Now()
	junk, err := sender.Flood(flooding, f.rate, phantom.NewJunk(cfg, victim.IPv4, 1).Next)
	hellos, bytes := capture.HelloTimes(cfg.NewCodec(), victim.IPv4)
	var gap time.Duration
	for _, at := range append(hellos, time.Now()) {
		gap = max(gap, at.Sub(start))
		start = at
	}
	pings, lost := stream.Stop()
	peak, ended := victim.PeakKiB()
	return []report.Cell{
		report.Count(junk), report.Number(gap.Seconds(), 2), report.Number(float64(peak)/1024, 1),
		report.Number(float64(bytes)/f.duration.Seconds(), 0), report.Count(pings), report.Count(lost),
	}, cmp.Or(err, ended, ctx.Err())
}
