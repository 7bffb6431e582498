package lab

import (
	"strings"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/medium"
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
