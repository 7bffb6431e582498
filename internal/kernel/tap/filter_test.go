package tap

import (
	"encoding/binary"
	"slices"
	"testing"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/neighbor"
)

const controlPort = 698

var (
	alice = Flow{To: kernel.MAC{0x82, 1, 0xf2, 3, 4, 5}, Family: kernel.IPv4}
	bob   = Flow{To: kernel.MAC{0x02, 1, 0xf2, 3, 4, 5}, Family: kernel.IPv4}
)

// skb is a frame with what the kernel knows of it.
type skb struct {
	kind, etherType, tagged uint32
	to                      kernel.MAC
	ip                      []byte
}

func outgoing(to kernel.MAC, ip []byte) skb {
	frame := skb{kind: unix.PACKET_OUTGOING, etherType: unix.ETH_P_IP, to: to, ip: ip}
	if ip[0]>>4 == 6 {
		frame.etherType = unix.ETH_P_IPV6
	}
	return frame
}

func keeps(t *testing.T, addressed bool, mutes []Mute, frame skb) bool {
	t.Helper()
	program := filter(Options{Addressed: addressed, ControlPorts: []uint16{269, controlPort}}, mutes)
	// The virtual machine has no socket buffer, so constants stand in for what the kernel knows.
	known := map[bpf.Extension]uint32{
		bpf.ExtType:           frame.kind,
		bpf.ExtProto:          frame.etherType,
		bpf.ExtVLANTagPresent: frame.tagged,
	}
	for extension, value := range known {
		at := slices.Index(program, bpf.Instruction(bpf.LoadExtension{Num: extension}))
		program[at] = bpf.LoadConstant{Dst: bpf.RegA, Val: value}
	}
	vm, err := bpf.NewVM(program)
	if err != nil {
		t.Fatal(err)
	}
	data := frame.ip
	if addressed {
		data = slices.Concat(frame.to[:], make([]byte, 8), data)
	}
	size, err := vm.Run(data)
	if err != nil {
		t.Fatal(err)
	}
	return size > 0
}

// ipv4 has an option in its header.
func ipv4(protocol byte, payload []byte) []byte {
	header := [24]byte{0: 0x46, 9: protocol, 16: 10}
	return slices.Concat(header[:], payload)
}

func ipv6(protocol byte, payload []byte) []byte {
	header := [40]byte{0: 0x6c, 6: protocol, 24: 0xfd}
	return slices.Concat(header[:], payload)
}

func datagram(port uint16, data []byte) []byte {
	header := make([]byte, 8)
	binary.BigEndian.PutUint16(header[2:], port)
	binary.BigEndian.PutUint16(header[4:], uint16(8+len(data)))
	return slices.Concat(header, data)
}

func icmp(messageType byte, data string) []byte {
	header := [8]byte{messageType}
	return append(header[:], data...)
}

func with(packet []byte, offset int, value byte) []byte {
	packet[offset] = value
	return packet
}

func fragment6(offset, protocol byte, payload []byte) []byte {
	return ipv6(unix.IPPROTO_FRAGMENT, slices.Concat([]byte{protocol, 0, offset, 1, 0, 0, 0, 0}, payload))
}

func TestOnlyUsersPacketsAreKept(t *testing.T) {
	const tcp, udp, icmp4, icmp6 = unix.IPPROTO_TCP, unix.IPPROTO_UDP, unix.IPPROTO_ICMP, unix.IPPROTO_ICMPV6
	data := []byte("some data")
	users := map[string][]byte{
		"TCP":                    ipv4(tcp, data),
		"TCP, IPv6":              ipv6(tcp, data),
		"UDP":                    ipv4(udp, datagram(53, data)),
		"UDP, IPv6":              ipv6(udp, datagram(53, nil)),
		"data for port 9":        ipv4(udp, datagram(9, data)),
		"a ping":                 ipv4(icmp4, icmp(8, "ping")),
		"a ping without data":    ipv6(icmp6, icmp(128, "")),
		"a ping's reply":         ipv6(icmp6, icmp(129, "ping")),
		"a first fragment":       with(ipv4(tcp, data), 6, 0x20),
		"a first fragment, IPv6": fragment6(0, tcp, data),
	}
	others := map[string][]byte{
		"a peer's packet":         ipv4(udp, datagram(controlPort, data)),
		"a peer's packet, IPv6":   ipv6(udp, datagram(269, data)),
		"a discard":               ipv4(udp, datagram(9, nil)),
		"a discard, IPv6":         ipv6(udp, datagram(9, nil)),
		"an error":                ipv4(icmp4, icmp(3, "what drew it")),
		"an error, IPv6":          ipv6(icmp6, icmp(1, "what drew it")),
		"a solicitation":          ipv6(icmp6, icmp(135, "an address")),
		"a check":                 ipv4(icmp4, icmp(8, "OLSR")),
		"a check, IPv6":           ipv6(icmp6, icmp(128, "OLSR")),
		"a check's reply":         ipv4(icmp4, icmp(0, "OLSR")),
		"a check's reply, IPv6":   ipv6(icmp6, icmp(129, "OLSR")),
		"a reply in pieces, IPv6": fragment6(0, icmp6, icmp(129, "OLSR")),
		"a later fragment":        with(ipv4(tcp, data), 7, 1),
		"a later fragment, IPv6":  fragment6(1, tcp, data),
		"multicast":               with(ipv4(tcp, data), 16, 224),
		"multicast, IPv6":         with(ipv6(tcp, data), 24, 0xff),
	}
	for want, packets := range map[bool]map[string][]byte{true: users, false: others} {
		for name, packet := range packets {
			tunnelled := datagram(kernel.TunnelPort, slices.Concat(make([]byte, 8), packet))
			ways := map[string][]byte{"bare": packet, "in IPv4": ipv4(udp, tunnelled), "in IPv6": ipv6(udp, tunnelled)}
			for way, ip := range ways {
				for _, addressed := range []bool{false, true} {
					if keeps(t, addressed, nil, outgoing(alice.To, ip)) != want {
						t.Errorf("%s (%s, addressed: %v) is kept: %v", name, way, addressed, !want)
					}
				}
			}
		}
	}
}

func TestOnlyOutgoingIPFramesForOneNeighborAreKept(t *testing.T) {
	for name, change := range map[string]func(*skb){
		"incoming":  func(f *skb) { f.kind = unix.PACKET_HOST },
		"ARP":       func(f *skb) { f.etherType = unix.ETH_P_ARP },
		"a VLAN's":  func(f *skb) { f.tagged = 1 },
		"broadcast": func(f *skb) { f.to[0] |= 1 },
	} {
		frame := outgoing(alice.To, ipv4(unix.IPPROTO_TCP, nil))
		change(&frame)
		if keeps(t, true, nil, frame) {
			t.Errorf("%s is kept", name)
		}
	}
}

func TestMuteConcernsOneFlowAndMayAdmitLargeFrames(t *testing.T) {
	small := ipv4(unix.IPPROTO_TCP, make([]byte, neighbor.LargeFrame-24))
	large := ipv4(unix.IPPROTO_TCP, make([]byte, neighbor.LargeFrame-23))
	mutes := []Mute{{Flow: alice, ExceptLarge: true}, {Flow: bob}}
	for n := range byte(maxMutes - len(mutes)) {
		mutes = slices.Insert(mutes, 0, Mute{Flow: Flow{To: kernel.MAC{2, 5: n}, Family: kernel.IPv6}})
	}
	for name, c := range map[string]struct {
		frame skb
		want  bool
	}{
		"small, for alice": {outgoing(alice.To, small), false},
		"large, for alice": {outgoing(alice.To, large), true},
		"small, for bob":   {outgoing(bob.To, small), false},
		"large, for bob":   {outgoing(bob.To, large), false},
		"IPv6, for bob":    {outgoing(bob.To, ipv6(unix.IPPROTO_TCP, nil)), true},
		"muted IPv6":       {outgoing(kernel.MAC{2, 5: 1}, ipv6(unix.IPPROTO_TCP, nil)), false},
		"for another":      {outgoing(kernel.MAC{2, 1, 0xf2, 3, 4, 6}, small), true},
	} {
		if keeps(t, true, mutes, c.frame) != c.want {
			t.Errorf("%s is kept: %v", name, !c.want)
		}
	}
	all := []Mute{{Flow: Flow{Family: kernel.IPv4}, ExceptLarge: true}}
	if keeps(t, false, all, outgoing(alice.To, small)) || !keeps(t, false, all, outgoing(alice.To, large)) {
		t.Error("an interface without addresses is muted wrongly")
	}
}
