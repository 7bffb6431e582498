package lab

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/medium"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
)

func TestBenchNamesWhatIsWrongWithAScenario(t *testing.T) {
	for options, want := range map[string]string{
		"--link=":                                 `"" is not KEY=VALUE`,
		"--link 1-2":                              "give KEY=VALUE for one of rate, queue",
		"--link 1-1,loss=5":                       `"1-1" is not KEY=VALUE, a link`,
		"--link 0-2,loss=5":                       "no link 0-2; its routers are 0 to 3",
		"--later-link 9to1,loss=5":                "no link 9-1",
		"--link 1to9,loss=5":                      "no link 1-9",
		"--link lag=1s":                           `unknown key "lag"; use rate,`,
		"--link loss=1,loss=2":                    "loss is given twice",
		"--link loss=NaN":                         "loss must be a percentage",
		"--link arp-loss=101":                     "arp-loss must be a percentage",
		"--link delay=5":                          "delay must be a time from 0s to 24h",
		"--link jitter=-1ms":                      "jitter must be a time",
		"--link jitter=1ms,reorder=yes":           "reorder must be true or false",
		"--link reorder=true":                     "reorder needs jitter",
		"--link rate=1Mbit":                       "rate must be in bit/s from 100 to 10G",
		"--link rate=Inf":                         "rate must be in bit/s",
		"--link max-size=-1":                      "max-size must be a number of bytes",
		"--link burst=1s,burst-gap=5s":            "burst-gap needs burst-loss",
		"--link outage=3s":                        "outage needs period",
		"--link outage=3s,period=3s":              "outage must be shorter than period",
		"--channel queue=1s":                      "queue needs rate",
		"--later-channel rate=1M,loss=5":          "use rate, queue, overhead",
		"--ping 0-3":                              "begin with two different routers",
		"--ping 0to4":                             "no router 4",
		"--ping 0to3,size=1473":                   "size must be a number of bytes from 8 to 1472",
		"--ping 0to3,interval=0":                  "interval must be a time from 1ms",
		"--ping 0to3,interval=1ms --idle 1h":      "lengthen the interval",
		"--ping 0to3 --ping 1to2":                 "only one flow of pings",
		"--ping 0to3 --idle 0s":                   "--idle must be above 0",
		"--bulk 0to3":                             "give a rate",
		"--bulk 5to3,rate=1M":                     "no router 5",
		"--bulk 0to3,rate=1M,period=1s":           "period needs length",
		"--stall length=1s":                       "begin with the number of a router",
		"--stall 1":                               "give a length",
		"--stall 4,length=1s":                     "no router 4",
		"--stall 1,length=2s,period=1s":           "length must be shorter than period",
		"--stall 1,length=1s --stall 1,length=2s": "has a --stall already",
		"--lead-in -1s":                           "cannot be negative",
		"--networks 3001":                         "--networks is from 0 to 3000",
		"--runs 0":                                "--runs is from 1",
		"--cuts -1":                               "cannot be negative",
		"--heal -1s":                              "cannot be negative",
		"--speed 5":                               "--speed does not go with a topology that stands still",
		"--busy-cuts 1":                           "the topology has no link with a detour",
		"--busy-cuts 1 --runs 2 --ping 0to3":      "with seed 1, the path from 0 to 3 has no such link",
		"--busy-cuts 1 --power-cuts 1":            "not both",
		"--busy-cuts 1 --idle 1s":                 "--idle does not go with cuts under traffic",
		"--busy-cuts 1 --calm 0s":                 "--calm must be above 0",
		"--power-cuts 1 --relay 1":                "--relay needs --power-cuts, and a --ping",
		"--power-cuts 1 --relay olsr.org":         "give the number of a router",
		"--power-cuts 1 --ping 0to3 --relay 4":    "no router 4",
		"--power-cuts 1 --ping 0to3 --relay 1":    "no such relay with a detour",
		"frr,9":                                   "BFD's interval in ms from 10",
		"frr,100,3":                               "frr takes one setting",
		"--arp off":                               "use dynamic, static or flush",
	} {
		var stderr strings.Builder
		program := olsrlab()
		program.SetErr(&stderr)
		status := cli.Execute(program, strings.Fields("bench line:4 "+options))
		if status != 2 || !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: status %d, errors %q; want 2 and %q", options, status, &stderr, want)
		}
	}
}

func TestBenchNamesWhatIsWrongWithMotionOrADaemon(t *testing.T) {
	t.Setenv("PEER_FRR", filepath.Join(t.TempDir(), "zebra"))
	for arguments, want := range map[string]string{
		"moving:1":                 "a whole number from 2 to 1000",
		"moving:5 --speed NaN":     "--speed is from 0",
		"moving:5 --duration 10ms": "--duration at least 200ms",
		"moving:5 --cuts 1":        "--cuts does not go with moving:N",
		"moving:5 --ping 0to1":     "--ping does not go with moving:N",
		"ring:5 frr":               "install the package frr",
		"ring:5 --power-cuts 1 --ping 0to2 --relay 1,bogus": `unknown daemon "bogus"`,
	} {
		var stderr strings.Builder
		program := olsrlab()
		program.SetErr(&stderr)
		status := cli.Execute(program, strings.Fields("bench "+arguments))
		if status == 0 || !strings.Contains(stderr.String(), want) {
			t.Errorf("%s: status %d, errors %q; want %q", arguments, status, &stderr, want)
		}
	}
}

func TestBabeldTakesSettingsBesideItsOwnArguments(t *testing.T) {
	got := babeldArguments([]string{"hello-interval=0.2", "-h", "1", "-C", "a=b", "link-quality=false"})
	want := []string{"-C", "default hello-interval 0.2", "-h", "1", "-C", "a=b", "-C", "default link-quality false"}
	if !slices.Equal(got, want) {
		t.Errorf("%q, want %q", got, want)
	}
}

func TestRunsGiveMediansButHideNoFailure(t *testing.T) {
	s := newSeries("start_s gap_longest_s unrepaired restart_lost_pair_s")
	s.add([]report.Cell{report.Number(1, 1), report.Number(9, 2), report.Count(1), report.Blank})
	s.add([]report.Cell{report.Number(8, 1), report.Number(1, 2), report.Count(2), report.Blank})
	s.add([]report.Cell{report.Number(2, 1)})
	s.add(nil)
	want := []report.Cell{report.Number(2, 1), report.Number(9, 2), report.Count(3), report.Blank}
	if got := s.figures(); !slices.Equal(got, want) {
		t.Errorf("%v, want %v", got, want)
	}
}

func TestOnlyWhatHasADetourIsCut(t *testing.T) {
	for name, c := range map[string]struct {
		cuts busyCuts
		path []int
		// want has the hop of each fault, and the number of its links.
		want string
	}{
		"links":                      {busyCuts{links: 1}, []int{0, 1, 2, 3}, "1to2:1 "},
		"relays that all paths pass": {busyCuts{power: 1}, []int{0, 1, 2, 3}, ""},
		"relays":                     {busyCuts{power: 1}, []int{0, 1, 4, 5, 2, 3}, "1to4:2 4to5:2 "},
		"a chosen relay":             {busyCuts{power: 1, relay: &chosenRelay{router: 5}}, []int{1, 4, 5, 2}, "4to5:2 "},
	} {
		var got strings.Builder
		for _, f := range c.cuts.faultsOn(netgraph.Detour(), c.path) {
			fmt.Fprintf(&got, "%dto%d:%d ", f.hop.from, f.hop.to, len(f.links))
		}
		if got.String() != c.want {
			t.Errorf("%s: %q, want %q", name, &got, c.want)
		}
	}
}

func TestAFlowIsFoundBetweenTheFarthestRouters(t *testing.T) {
	cuts := busyCuts{power: 1}
	flow, err := cuts.flowIn(netgraph.Ring(8), nil)
	if err != nil || flow.routerPair != (routerPair{from: 0, to: 4}) {
		t.Errorf("%+v, %v", flow, err)
	}
}

func TestNoLinkIsCutAgainWhileAnotherIsNew(t *testing.T) {
	cuts := busyCuts{links: 1}
	faults := cuts.faultsOn(netgraph.Ring(12), []int{0, 1, 2, 3, 4, 5})
	meter := gapMeter{random: rand.New(rand.NewPCG(1, 1))}
	picked := map[routerPair]bool{}
	for range faults {
		picked[meter.pick(faults).hop] = true
	}
	if again := meter.pick(faults); len(picked) != 5 || !picked[again.hop] {
		t.Errorf("%v, and then %v", picked, again)
	}
}

func TestEachKeyOfALinkSetsItsCondition(t *testing.T) {
	const text = "delay=1ms,jitter=2ms,reorder=true,rate=1.5M,overhead=10,loss=1,broadcast-loss=2%,unicast-loss=3," +
		"arp-loss=4,burst=3s,burst-gap=4s,burst-loss=50,outage=5s,period=6s,max-size=1000"
	want := medium.Conditions{
		Delay: time.Millisecond, Jitter: 2 * time.Millisecond, Reorder: true,
		Capacity: medium.Capacity{BitRate: 1.5e6, Overhead: 10, Queue: defaultQueue},
		Loss:     0.01, BroadcastLoss: 0.02, UnicastLoss: 0.03, ARPLoss: 0.04,
		Bursts:  medium.Bursts{Bad: 3 * time.Second, Good: 4 * time.Second, Loss: 0.5},
		Outages: medium.Outages{Length: 5 * time.Second, Period: 6 * time.Second},
		MaxSize: 1000,
	}
	var got medium.Conditions
	if err := setKeys(strings.Split(text, ","), linkKeys(&got)); err != nil || got != want {
		t.Errorf("%+v, %v; want %+v", got, err, want)
	}
}
