package echo

import (
	"errors"
	"maps"
	"net/netip"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
)

const (
	// answerPatience is how long a request is remembered. It is more than any useful round trip.
	answerPatience = 10 * time.Second
	// maxAsked is how many neighbours can owe an answer: the links of both protocols.
	maxAsked = 1024
)

// Solicitor asks neighbours by ARP or neighbour discovery, in one address family, on all
// interfaces. A firewall that drops echoes lets those pass. One goroutine may call Receive while
// another calls the rest.
type Solicitor interface {
	// Send never waits. It sends nothing unless the kernel knows the neighbour's hardware address.
	Send(id ID, source netip.Addr, sourceMAC kernel.MAC) error
	// Receive waits for an answer. That repeats nothing of its request, so it stands for each
	// Owner's latest request to that neighbour, once. It fails once the Solicitor is closed.
	Receive() ([]ID, error)
	Close()
}

// target is a neighbour's address on an interface.
type target struct {
	index int
	addr  netip.Addr
}

// openRequests are those to one target that have had no answer, one for each Owner.
type openRequests struct {
	ids    []ID
	sentAt time.Time
}

type rawSolicitor struct {
	family  kernel.Family
	bypass  kernel.Bypass
	answers *listener

	mu    sync.Mutex
	asked map[target]openRequests
	// sentAt is the time of the latest request. It is zero while the socket drops everything, so
	// that the answers to the kernel's own requests wake nobody.
	sentAt time.Time
}

// OpenSolicitor returns a Solicitor in the current network namespace. It needs CAP_NET_RAW.
func OpenSolicitor(family kernel.Family) (Solicitor, error) {
	answers, err := listenForAnswers(family)
	if err != nil {
		return nil, err
	}
	return &rawSolicitor{family: family, answers: answers, asked: map[target]openRequests{}}, nil
}

func (s *rawSolicitor) Close() {
	s.answers.close()
	s.bypass.Close()
}

func (s *rawSolicitor) Send(id ID, source netip.Addr, sourceMAC kernel.MAC) error {
	if !id.To.IsValid() || kernel.FamilyOf(id.To) != s.family || source.BitLen() != id.To.BitLen() {
		return unix.EINVAL
	}
	// The lock keeps a quick answer waiting until its request has been noted.
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sentAt.IsZero() {
		if err := s.answers.setFilter(answerFilter(s.family)); err != nil {
			return err
		}
	}
	s.sentAt = time.Now()
	sent, err := s.bypass.Solicit(kernel.Solicitation{Index: id.Index, SourceMAC: sourceMAC, Source: source, To: id.To})
	if sent {
		s.note(id, s.sentAt)
	}
	if errors.Is(err, unix.ENOBUFS) || errors.Is(err, unix.EAGAIN) { // the link's queue is full
		return nil
	}
	return err
}

func (s *rawSolicitor) note(id ID, now time.Time) {
	if len(s.asked) >= maxAsked {
		maps.DeleteFunc(s.asked, func(_ target, r openRequests) bool { return now.Sub(r.sentAt) > answerPatience })
	}
	to := target{index: id.Index, addr: id.To}
	open, known := s.asked[to]
	if !known && len(s.asked) >= maxAsked {
		return
	}
	others := slices.DeleteFunc(open.ids, func(other ID) bool { return other.Owner == id.Owner })
	s.asked[to] = openRequests{ids: append(others, id), sentAt: now}
}

func (s *rawSolicitor) Receive() ([]ID, error) {
	for {
		got, err := s.answers.await()
		if err != nil {
			return nil, err
		}
		if ids := s.settle(decodeAnswer(s.family, got), time.Now()); len(ids) > 0 {
			return ids, nil
		}
		runtime.Gosched() // with one processor, a flood would keep all else from running
	}
}

// settle returns the requests that a neighbour's answer ends.
func (s *rawSolicitor) settle(from target, now time.Time) []ID {
	s.mu.Lock()
	defer s.mu.Unlock()
	open := s.asked[from]
	delete(s.asked, from)
	if now.Sub(open.sentAt) <= answerPatience {
		return open.ids
	}
	if !s.sentAt.IsZero() && now.Sub(s.sentAt) > answerPatience {
		s.sentAt = time.Time{}
		clear(s.asked)
		_ = s.answers.setFilter([]bpf.Instruction{kernel.DropPacket}) // a failure costs only wake-ups
	}
	return nil
}
