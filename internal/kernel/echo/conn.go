package echo

import (
	"crypto/rand"
	"runtime"
	"slices"

	"github.com/olsrd/olsrd/internal/kernel"
)

// rawConn has a raw socket for each job. Anyone can send requests, and a flood of them must not
// crowd out the replies.
type rawConn struct {
	*sender
	replies, requests *listener
}

// Open returns a Conn in the current network namespace. It needs CAP_NET_RAW.
func Open(family kernel.Family) (Conn, error) {
	d := icmp4
	if family == kernel.IPv6 {
		d = icmp6
	}
	var c cookie
	_, _ = rand.Read(c[:]) // it never fails
	s, err := openSender(d, c)
	if err != nil {
		return nil, err
	}
	requests, err := listen(d, slices.Concat(d.straightFilter(), d.requestFilter()))
	if err != nil {
		s.close()
		return nil, err
	}
	replies, err := listen(d, d.replyFilter(c))
	if err != nil {
		s.close()
		requests.close()
		return nil, err
	}
	return &rawConn{sender: s, replies: replies, requests: requests}, nil
}

func (c *rawConn) Close() {
	c.replies.close()
	c.requests.close()
	c.close()
}

func (c *rawConn) Receive() (Reply, error) {
	for {
		got, err := c.replies.await()
		if err != nil {
			return Reply{}, err
		}
		if id, ok := c.dialect.decodeReply(got.packet, c.cookie); ok {
			return Reply{ID: id, ArrivedOn: got.index, TTL: got.ttl}, nil
		}
		runtime.Gosched() // with one processor, a flood would keep all else from running
	}
}

func (c *rawConn) ReceiveRequest() (Asker, error) {
	got, err := c.requests.await()
	return Asker{Index: got.index, From: got.from}, err
}
