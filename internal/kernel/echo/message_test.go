package echo

import (
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/net/bpf"

	"github.com/olsrd/olsrd/internal/kernel"
)

var ourCookie = cookie{1, 2, 3, 4, 5, 6, 7, 8}

// asReceived returns a message of that type as a raw socket gets it. The IPv4 header has an option.
func asReceived(d dialect, messageType uint8, id ID, c cookie) []byte {
	message := d.encode(Request{ID: id}, c)
	message[0] = messageType
	if d.family == kernel.IPv6 {
		return message
	}
	return slices.Concat([]byte{0x46}, make([]byte, 23), message)
}

func inBothDialects(test func(dialect, ID)) {
	test(icmp4, ID{Owner: 1, Index: 70000, To: netip.MustParseAddr("10.0.0.2"), Seq: 0x1234})
	test(icmp6, ID{Owner: 255, Index: 2, To: netip.MustParseAddr("fe80::2"), Seq: 0xffff})
}

func TestOnlyAWholeReplyWithOurCookieIsDecoded(t *testing.T) {
	inBothDialects(func(d dialect, id ID) {
		reply := asReceived(d, d.replyType, id, ourCookie)
		if got, ok := d.decodeReply(reply, ourCookie); !ok || got != id {
			t.Errorf("%v came back as %v", id, got)
		}
		bad := [][]byte{asReceived(d, d.requestType, id, ourCookie), asReceived(d, d.replyType, id, cookie{})}
		for size := range reply {
			bad = append(bad, reply[:size])
		}
		for _, packet := range bad {
			if _, ok := d.decodeReply(packet, ourCookie); ok {
				t.Errorf("%x was decoded", packet)
			}
		}
	})
}

func TestFiltersKeepOnlyTheirOwnMessages(t *testing.T) {
	keeps := func(filter []bpf.Instruction, packet []byte) bool {
		vm, err := bpf.NewVM(filter)
		if err != nil {
			t.Fatal(err)
		}
		size, err := vm.Run(packet)
		return err == nil && size > 0
	}
	inBothDialects(func(d dialect, id ID) {
		const unreachable = 3
		ordinaryPing := asReceived(d, d.requestType, id, ourCookie)
		ordinaryPing[slices.Index(ordinaryPing, 'O')]++
		for name, c := range map[string]struct {
			packet         []byte
			request, reply bool
		}{
			"our reply":        {packet: asReceived(d, d.replyType, id, ourCookie), reply: true},
			"another's reply":  {packet: asReceived(d, d.replyType, id, cookie{1, 2, 3, 4})},
			"a request":        {packet: asReceived(d, d.requestType, id, cookie{}), request: true},
			"an ordinary ping": {packet: ordinaryPing},
			"an error":         {packet: asReceived(d, unreachable, id, ourCookie)},
		} {
			if keeps(d.requestFilter(), c.packet) != c.request || keeps(d.replyFilter(ourCookie), c.packet) != c.reply {
				t.Errorf("%s for %v is filtered wrongly", name, id.To)
			}
		}
	})
}
