package echo

import (
	"crypto/rand"
	"os"
	"runtime"

	"github.com/olsrd/olsrd/internal/kernel"
)

// maxBatch is how many requests one call takes, so that it ends during a flood too. It is more
// than a socket holds.
const maxBatch = 512

// rawConn has a raw socket for each job. Anyone can send requests, and a flood of them must not
// crowd out the replies.
type rawConn struct {
	*sender
	replies, requests *listener
	// waiter has the socket of replies, for the runtime to watch.
	waiter *os.File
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
	requests, err := listen(d, d.requestFilter())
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
	waiter := os.NewFile(uintptr(replies.fd), "echo replies")
	return &rawConn{sender: s, replies: replies, requests: requests, waiter: waiter}, nil
}

func (c *rawConn) Close() {
	_ = c.waiter.Close()
	c.requests.close()
	c.close()
}

func (c *rawConn) Receive() (Reply, error) {
	raw, err := c.waiter.SyscallConn()
	if err != nil {
		return Reply{}, err
	}
	for {
		var got arrival
		err = raw.Read(func(uintptr) (done bool) {
			got, done = c.replies.read()
			return done
		})
		if err != nil {
			return Reply{}, err
		}
		if id, ok := c.dialect.decodeReply(got.packet, c.cookie); ok {
			return Reply{ID: id, ArrivedOn: got.index, TTL: got.ttl}, nil
		}
		runtime.Gosched() // with one processor, a flood would keep all else from running
	}
}

func (c *rawConn) TakeRequests(seen func(index int)) {
	for range maxBatch {
		got, ok := c.requests.read()
		if !ok {
			return
		}
		seen(got.index)
	}
}
