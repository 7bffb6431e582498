package testnet

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestWhichFramesAreControlAndWhichResolveAddresses(t *testing.T) {
	const (
		ipv4Ends = "0a000001 0a000002"
		ipv6Ends = "fd000000000000000000000000000001 fd000000000000000000000000000002"
		udp      = "0800 4500001c 00004000 40110000" + ipv4Ends
		icmp     = "0800 4500001c 00004000 40010000" + ipv4Ends
		icmpv6   = "86dd 60000000 00083a01" + ipv6Ends
	)
	for name, c := range map[string]struct {
		hex          string
		control, arp bool
	}{
		"OLSR":                   {hex: udp + "02ba 02ba 0008 0000", control: true},
		"ping":                   {hex: udp + "c000 1e61 0008 0000"},
		"answer to a ping":       {hex: udp + "1e61 c000 0008 0000"},
		"bulk":                   {hex: udp + "c000 1e62 0008 0000"},
		"ARP":                    {hex: "0806 0001", control: true, arp: true},
		"ICMP echo":              {hex: icmp + "08", control: true},
		"ICMP echo reply":        {hex: icmp + "00", control: true},
		"ICMP unreachable":       {hex: icmp + "03"},
		"ICMPv6 echo":            {hex: icmpv6 + "80", control: true},
		"ICMPv6 unreachable":     {hex: icmpv6 + "01"},
		"neighbour solicitation": {hex: icmpv6 + "87", control: true, arp: true},
		"ICMP cut short":         {hex: icmp, control: true},
		"ICMPv6 cut short":       {hex: icmpv6, control: true},
		"only a header":          {hex: "0800", control: true},
	} {
		data, err := hex.DecodeString(strings.ReplaceAll("020000000002 020000000001"+c.hex, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		if f := ethernetFrame(data); f.isControl() != c.control || f.resolvesAddress() != c.arp {
			t.Errorf("%s: control %v, ARP %v", name, f.isControl(), f.resolvesAddress())
		}
	}
}

func TestGapLastsUntilTheNextAnsweredPingOrTheEnd(t *testing.T) {
	for pattern, want := range map[string]time.Duration{"": 0, "+++": 0, "-++": 1, "+--+-+": 2, "+-+---": 3} {
		var pings []ping
		at := time.Now()
		for _, fate := range pattern {
			pings = append(pings, ping{sentAt: at, answered: fate == '+'})
			at = at.Add(time.Second)
		}
		got := summarize(pings, at)
		lost := strings.Count(pattern, "-")
		if got.LongestGap != want*time.Second || got.Lost != lost || len(got.RoundTrips) != got.Sent-lost {
			t.Errorf("%q: %+v", pattern, got)
		}
	}
}

func TestAFlowCanBeReadWhileItGoesOn(t *testing.T) {
	start := time.Now()
	var flow Pings
	for i, fate := range "+--+---" {
		flow.pings = append(flow.pings, ping{sentAt: start.Add(time.Duration(i) * time.Second), answered: fate == '+'})
	}
	got := flow.Before(flow.LastAnswered())
	if got.Sent != 3 || got.Lost != 2 || got.LongestGap != 2*time.Second {
		t.Errorf("%+v", got)
	}
}

func TestTrafficShowsThePathOfPingsAndTheControlBytesOfALink(t *testing.T) {
	udp := func(ports string) ethernetFrame {
		const headers = "020000000002 020000000001 0800 4500001c 00004000 40110000 0a000001 0a000002"
		data, err := hex.DecodeString(strings.ReplaceAll(headers+ports+"0008 0000", " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	request := udp("c000 1e61")
	answer := udp("1e61 c000")
	hello := udp("02ba 02ba")
	relay := &Relay{traffic: Traffic{sent: map[direction]linkTraffic{}}}
	relay.traffic.add(direction{0, 3}, request)
	relay.traffic.add(direction{0, 1}, hello)
	earlier := relay.Traffic()
	relay.traffic.add(direction{0, 1}, request)
	relay.traffic.add(direction{1, 2}, request)
	relay.traffic.add(direction{1, 0}, answer)
	for _, over := range []direction{{0, 1}, {1, 0}, {1, 2}} {
		relay.traffic.add(over, hello)
	}
	lately := relay.Traffic().Since(earlier)
	if got := lately.ControlBytes(0, 1); got != uint64(2*len(hello)) {
		t.Errorf("%d control bytes, want those of two HELLOs", got)
	}
	if got := lately.PingPath(0, 2); !slices.Equal(got, []int{0, 1, 2}) {
		t.Errorf("the path is %v", got)
	}
	if got := relay.Traffic().PingPath(0, 2); got != nil {
		t.Errorf("a flow that changed its path has the path %v", got)
	}
	relay.traffic.add(direction{2, 1}, request)
	if got := relay.Traffic().Since(earlier).PingPath(0, 3); got != nil {
		t.Errorf("a flow that loops has the path %v", got)
	}
}

func TestChurnTellsWithdrawalsFromReplacements(t *testing.T) {
	meter := churnMeter{routes: map[hostRoute]*routeHistory{}}
	now := time.Now()
	for _, step := range []struct {
		what    string
		hops    []int
		lasting time.Duration
		want    Churn
	}{
		{"added", []int{1}, time.Second, Churn{}},
		{"deleted for a moment", nil, time.Millisecond, Churn{}},
		{"replaced", []int{2, 3}, time.Second, Churn{Rerouted: 1}},
		{"listed in another order", []int{3, 2}, time.Second, Churn{Rerouted: 1}},
		{"withdrawn", nil, time.Second, Churn{Rerouted: 1, Withdrawn: 1}},
		{"restored", []int{1}, time.Second, Churn{Rerouted: 1, Withdrawn: 1}},
	} {
		meter.set(now, hostRoute{}, step.hops)
		now = now.Add(step.lasting)
		if got := meter.read(now); got != step.want {
			t.Errorf("%s: %+v, want %+v", step.what, got, step.want)
		}
	}
}

func TestRelayReportsItsWorstLatenessOnce(t *testing.T) {
	relay := &Relay{start: time.Now().Add(-time.Hour)}
	relay.nextDeadline(0)
	relay.nextDeadline(relay.Now())
	first := relay.TakeLateness()
	if second := relay.TakeLateness(); first < time.Hour || second != 0 {
		t.Errorf("an hour after a deadline, it is late by %v, and then by %v", first, second)
	}
}

func TestRelayCountsTheFramesThatItHasNoRoomFor(t *testing.T) {
	relay := &Relay{}
	for range maxInFlight + 3 {
		relay.schedule(delivery{})
	}
	if got := relay.Counters().Overflows; got != 3 || len(relay.inFlight) != maxInFlight {
		t.Errorf("%d overflows, and %d frames in flight", got, len(relay.inFlight))
	}
}
