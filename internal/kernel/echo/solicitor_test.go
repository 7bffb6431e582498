package echo

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
)

func TestAnswerEndsEachOwnersLatestRequestOnce(t *testing.T) {
	s := rawSolicitor{asked: map[target]openRequests{}}
	now := time.Now()
	to := target{index: 2, addr: netip.MustParseAddr("10.0.0.2")}
	request := func(owner uint8, seq uint16) ID { return ID{Owner: owner, Index: to.index, To: to.addr, Seq: seq} }
	for _, id := range []ID{request(0, 1), request(1, 7), request(0, 2)} {
		s.note(id, now)
	}
	if got := s.settle(target{index: 3, addr: to.addr}, now); got != nil {
		t.Errorf("an answer on another interface ended %v", got)
	}
	if got := s.settle(to, now); !slices.Equal(got, []ID{request(1, 7), request(0, 2)}) {
		t.Errorf("the answer ended %v", got)
	}
	if got := s.settle(to, now); got != nil {
		t.Errorf("a second answer ended %v", got)
	}
	s.note(request(0, 3), now)
	if got := s.settle(to, now.Add(2*answerPatience)); got != nil {
		t.Errorf("a late answer ended %v", got)
	}
}

func TestUnansweredRequestsAreBoundedAndMakeRoom(t *testing.T) {
	s := rawSolicitor{asked: map[target]openRequests{}}
	now := time.Now()
	for index := range 2 * maxAsked {
		s.note(ID{Index: index}, now)
	}
	if len(s.asked) != maxAsked {
		t.Errorf("%d requests are remembered", len(s.asked))
	}
	s.note(ID{Index: 3 * maxAsked}, now.Add(2*answerPatience))
	if len(s.asked) != 1 {
		t.Errorf("%d requests are left", len(s.asked))
	}
}

func TestSocketGoesDeafOnceNobodyIsAsked(t *testing.T) {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(ends[1])
	answers, err := newListener(ends[0])
	if err != nil {
		t.Fatal(err)
	}
	defer answers.close()
	lastRequest := time.Now()
	s := rawSolicitor{answers: answers, sentAt: lastRequest}
	for _, after := range []time.Duration{answerPatience, 2 * answerPatience} {
		s.settle(target{index: 2}, lastRequest.Add(after))
		if _, err := unix.Write(ends[1], []byte("an answer")); err != nil {
			t.Fatal(err)
		}
		if _, heard := answers.read(uintptr(ends[0])); heard != (after == answerPatience) {
			t.Errorf("%v after the last request, the socket hears: %v", after, heard)
		}
	}
}

func TestShortOrRoutedAnswerIsNobodys(t *testing.T) {
	for family, c := range map[kernel.Family]struct {
		offset int
		addr   netip.Addr
	}{
		kernel.IPv4: {14, netip.MustParseAddr("10.0.0.2")},
		kernel.IPv6: {8, netip.MustParseAddr("fe80::2")},
	} {
		packet := slices.Concat(make([]byte, c.offset), c.addr.AsSlice())
		if got := decodeAnswer(family, arrival{packet: packet, index: 2, ttl: 255}); got != (target{2, c.addr}) {
			t.Errorf("the answer of %v is from %v", c.addr, got)
		}
		bad := []arrival{{packet: packet[:len(packet)-1], index: 2, ttl: 255}}
		if family == kernel.IPv6 {
			bad = append(bad, arrival{packet: packet, index: 2, ttl: 254})
		}
		for _, got := range bad {
			if from := decodeAnswer(family, got); from != (target{}) {
				t.Errorf("%v is from %v", got, from)
			}
		}
	}
}
