package loopwatch

import (
	"net/netip"
	"os"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/mono"
)

func TestFilterTakesForwardableUnicastWithALowTTL(t *testing.T) {
	for name, c := range map[string]struct {
		kind, etherType uint32
		data            []byte
		taken           bool
	}{
		"IPv4 at the limit":  {unix.PACKET_HOST, unix.ETH_P_IP, ipv4(1, 39), true},
		"IPv4 above it":      {unix.PACKET_HOST, unix.ETH_P_IP, ipv4(9, 40), false},
		"IPv4 with one hop":  {unix.PACKET_HOST, unix.ETH_P_IP, ipv4(1, 2), true},
		"IPv4 for this link": {unix.PACKET_HOST, unix.ETH_P_IP, ipv4(1, 1), false},
		"IPv6 at the limit":  {unix.PACKET_HOST, unix.ETH_P_IPV6, ipv6(39), true},
		"IPv6 above it":      {unix.PACKET_HOST, unix.ETH_P_IPV6, ipv6(40), false},
		"a broadcast":        {unix.PACKET_BROADCAST, unix.ETH_P_IP, ipv4(1, 9), false},
		"an outgoing packet": {unix.PACKET_OUTGOING, unix.ETH_P_IP, ipv4(1, 9), false},
		"ARP":                {unix.PACKET_HOST, unix.ETH_P_ARP, ipv6(9), false},
	} {
		// The virtual machine has no socket buffer, so constants stand in for what the kernel knows.
		program := filter()
		program[slices.Index(program, bpf.Instruction(bpf.LoadExtension{Num: bpf.ExtType}))] = constant(c.kind)
		program[slices.Index(program, bpf.Instruction(bpf.LoadExtension{Num: bpf.ExtProto}))] = constant(c.etherType)
		vm, err := bpf.NewVM(program)
		if err != nil {
			t.Fatal(err)
		}
		size, err := vm.Run(c.data)
		if err != nil || (size > 0) != c.taken {
			t.Errorf("%s: %d bytes were taken, with the error %v", name, size, err)
		}
	}
}

func constant(value uint32) bpf.Instruction { return bpf.LoadConstant{Dst: bpf.RegA, Val: value} }

func ipv6(hopLimit byte) []byte {
	header := []byte{0x60, 0, 0, 0, 0, 0, 17, hopLimit}
	return slices.Concat(header, netip.MustParseAddr("fd00::1").AsSlice(), netip.MustParseAddr("fd00::9").AsSlice())
}

// script is a capture that yields its packets and is then closed. A nil packet is an error.
type script [][]byte

func (s *script) Read(buffer []byte) (int, error) {
	if len(*s) == 0 {
		return 0, os.ErrClosed
	}
	next := (*s)[0]
	*s = (*s)[1:]
	if next == nil {
		return 0, unix.ENETDOWN
	}
	return copy(buffer, next), nil
}

func atStart() mono.Time { return 0 }

func TestWatchOutlastsAnErrorAndReportsTheLoop(t *testing.T) {
	var found []Loop
	capture := script{nil, ipv6(30), ipv6(28), ipv6(26), ipv6(24)}
	Watch(&capture, atStart, func(l Loop) { found = append(found, l) })
	if want := []Loop{{Destination: netip.MustParseAddr("fd00::9"), Routers: 2}}; !slices.Equal(found, want) {
		t.Errorf("it found %v", found)
	}
}

func TestWatchRestsAfterEachSample(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		begun := time.Now()
		capture := slices.Repeat(script{ipv6(30)}, 3*sampleSize+1)
		Watch(&capture, atStart, func(l Loop) { t.Errorf("it found %v", l) })
		if rests := time.Since(begun) / sampleRest; rests != 3 {
			t.Errorf("it rested %d times", rests)
		}
	})
}
