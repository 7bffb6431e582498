package lab

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/router"
)

// parseDaemons reads NAME[,SETTING...], or several of them joined by +.
func parseDaemons(spec string) (daemons []testnet.Daemon, err error) {
	for one := range strings.SplitSeq(spec, "+") {
		words := strings.Split(one, ",")
		d := testnet.Daemon{Kind: testnet.Kind(words[0]), Settings: words[1:]}
		if d.Kind == testnet.FRR {
			if _, err := testnet.BFDInterval(d.Settings); err != nil {
				return nil, cli.Usagef("%v", err)
			}
		}
		// Ours needs no executable, since withMesh falls back on this program.
		if _, err := d.Kind.Executable(); err != nil && d.Kind != testnet.Ours {
			return nil, err
		}
		switch d.Kind {
		case testnet.Olsrd:
			for i, line := range d.Settings {
				d.Settings[i] = strings.ReplaceAll(line, "=", " ")
			}
		case testnet.Babeld:
			d.Settings = babeldArguments(d.Settings)
		}
		daemons = append(daemons, d)
	}
	return daemons, nil
}

// babeldArguments turns each KEY=VALUE into a default for interfaces. Options and their values stay as they are.
func babeldArguments(settings []string) (args []string) {
	for i, setting := range settings {
		key, value, isPair := strings.Cut(setting, "=")
		isStatement := i > 0 && settings[i-1] == "-C"
		if isPair && !isStatement && !strings.HasPrefix(key, "-") {
			args = append(args, "-C", "default "+key+" "+value)
		} else {
			args = append(args, setting)
		}
	}
	return args
}

// measurement is something done to one kind of daemon, in a mesh of its own.
type measurement func(context.Context, *testnet.Mesh, testnet.Daemon) ([]report.Cell, error)

// measureEach gives the table a row for each daemon, or for ours if none is named.
func measureEach(table *report.Table, specs []string, g *netgraph.Graph, measure measurement) (*report.Report, error) {
	if len(specs) == 0 {
		specs = []string{string(testnet.Ours)}
	}
	for _, spec := range specs {
		daemons, err := parseDaemons(spec)
		if err != nil {
			return nil, err
		}
		if len(daemons) > 1 {
			return nil, cli.Usagef("%s: only olsrlab bench mixes daemons", spec)
		}
		fmt.Fprintln(os.Stderr, "measuring", spec)
		err = withMesh(g, false, func(ctx context.Context, mesh *testnet.Mesh) error {
			cells, err := measure(ctx, mesh, daemons[0])
			table.Add(append([]report.Cell{report.Text(spec)}, cells...)...)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return table.Report(), nil
}

// dialectOf returns the settings with which to talk to a daemon over IPv4, and its port.
func dialectOf(d testnet.Daemon) (router.Config, int, error) {
	var source config.Source
	switch d.Kind {
	case testnet.Ours:
		source.Sets = d.Settings
	case testnet.Olsrd2:
		source.Sets = []string{"protocol=olsrv2"}
	case testnet.Babeld, testnet.FRR:
		return router.Config{}, 0, cli.Usagef("%s does not speak OLSR", d.Kind)
	}
	cfg, err := source.Load()
	if err != nil {
		return router.Config{}, 0, err
	}
	first := cfg.Instances()[0]
	if first.Family != router.IPv4 {
		return first, 0, cli.Usagef("this measurement runs over IPv4; leave family as it is")
	}
	return first, cfg.Port(first.Protocol), nil
}

func milliseconds(d time.Duration) float64 { return 1000 * d.Seconds() }

func mebibytes(kib int) float64 { return float64(kib) / 1024 }
