package testnet

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
)

func TestFrameShowsWholeUDPPacketsOnly(t *testing.T) {
	const (
		udp      = "0001 02ba 000a 0000 6869"
		ipv4Ends = "0a000001 0a000002"
		ipv6Ends = "fd000000000000000000000000000001 ff02000000000000000000000000006d"
	)
	for name, c := range map[string]struct {
		hex, want       string
		fragment, group bool
	}{
		"IPv4":          {hex: "4500001e 00004000 40110000" + ipv4Ends + udp, want: "10.0.0.1:1 10.0.0.2:698 hi"},
		"padded":        {hex: "4500001e 00004000 40110000" + ipv4Ends + udp + "0000", want: "10.0.0.1:1 10.0.0.2:698 hi"},
		"IPv6":          {hex: "60000000 000a1101" + ipv6Ends + udp, want: "[fd00::1]:1 [ff02::6d]:698 hi", group: true},
		"IPv4 fragment": {hex: "4500001e 00002000 40110000" + ipv4Ends + udp, fragment: true},
		"IPv6 fragment": {hex: "60000000 000a2c01" + ipv6Ends + udp, fragment: true, group: true},
		"TCP":           {hex: "4500001e 00004000 40060000" + ipv4Ends + udp},
		"cut short":     {hex: "4500001e"},
		"empty":         {},
	} {
		data, err := hex.DecodeString(strings.ReplaceAll(c.hex, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		f := Frame{IP: data}
		got := ""
		if from, to, payload, ok := f.UDP(); ok {
			got = fmt.Sprintf("%v %v %s", from, to, payload)
		}
		if got != c.want || f.IsFragment() != c.fragment || f.isForGroup() != c.group {
			t.Errorf("%s: %q, fragment %v, group %v; want %+v", name, got, f.IsFragment(), f.isForGroup(), c)
		}
	}
}

func TestSamplesAreSummedByNameAndLabels(t *testing.T) {
	const text = "# TYPE a counter\na{x=\"1\",y=\"1\"} 1\na{x=\"2\",y=\"1\"} 2\na_total 4\n"
	for _, c := range []struct {
		name   string
		labels []string
		want   float64
	}{
		{"a", nil, 3},
		{"a", []string{`x="2"`, `y="1"`}, 2},
		{"a", []string{`y="2"`}, 0},
		{"a_total", nil, 4},
	} {
		sum, found, err := sumSamples(text, c.name, c.labels)
		if err != nil || sum != c.want || found != (c.want > 0) {
			t.Errorf("%s%v: %v, %v, %v; want %v", c.name, c.labels, sum, found, err, c.want)
		}
	}
}
