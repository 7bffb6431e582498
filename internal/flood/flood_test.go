package flood_test

import (
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/lab/rig"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

// tc returns a TC of router 9, as it arrives.
func tc(t *testing.T, r *rig.Rig, seq uint16, ttl uint8) *packet.Message {
	h := packet.Header{Originator: rig.Addr(9), TTL: ttl, Validity: rig.Validity, Seq: &seq}
	p, err := r.Codec.Decode(r.Codec.Frame(h, 0, r.Codec.Advert(h, &packet.Advert{Entries: rig.Links(8)}, 1000)[0]))
	if err != nil {
		t.Fatal(err)
	}
	return &p.Messages[0]
}

// arrive takes a message through the forwarding rule, and reports whether it was a duplicate.
func arrive(r *rig.Rig, from *neighbor.Link, m *packet.Message, method flood.Method) bool {
	c, _ := r.Flooder.Admit(r.Now, from, m, method)
	if duty := r.Flooder.Duty(&c); duty != event.None {
		r.Flooder.Forward(r.Now, &c, duty, flood.Order{Due: r.Now})
	}
	return c.Duplicate
}

func TestWhichCopiesAreForwarded(t *testing.T) {
	type arrival struct {
		fromSelector bool
		ttl          uint8
	}
	for name, c := range map[string]struct {
		method   flood.Method
		arrivals []arrival
		want     []uint8
	}{
		"only for a selector":        {flood.ByMPRs, []arrival{{false, 9}}, nil},
		"once":                       {flood.ByMPRs, []arrival{{true, 5}, {true, 9}}, []uint8{4}},
		"for a selector's duplicate": {flood.ByMPRs, []arrival{{false, 9}, {true, 5}}, []uint8{4}},
		"not with its last hop":      {flood.ByMPRs, []arrival{{true, 1}}, nil},
		"blindly, again if shorter":  {flood.Blind, []arrival{{false, 5}, {false, 5}, {false, 7}, {true, 6}}, []uint8{4, 6}},
	} {
		r := rig.New()
		r.Hear(rig.Hello{Iface: 2, From: 4})
		for i, a := range c.arrivals {
			from := r.Hear(rig.Hello{Iface: 1, From: 2, SelectsUs: a.fromSelector})
			if duplicate := arrive(r, from, tc(t, r, 1, a.ttl), c.method); duplicate != (i > 0) {
				t.Errorf("%s: copy %d is a duplicate: %v", name, i, duplicate)
			}
		}
		var ttls []uint8
		for _, m := range r.Drain(2) {
			ttls = append(ttls, m.TTL)
		}
		if !slices.Equal(ttls, c.want) {
			t.Errorf("%s: forwarded with the TTLs %v, want %v", name, ttls, c.want)
		}
		if echoes := r.Drain(1); len(echoes) > 0 {
			t.Errorf("%s: sent back to an interface that has only the sender", name)
		}
	}
}

func TestDuplicateIsRememberedForOneToTwoHoldTimes(t *testing.T) {
	for pause, want := range map[time.Duration]bool{29 * time.Second: true, 59 * time.Second: true, time.Minute: false} {
		r := rig.New()
		from := r.Hear(rig.Hello{Iface: 1, From: 2})
		arrive(r, from, tc(t, r, 1, 9), flood.ByMPRs)
		r.Pass(pause)
		if got := arrive(r, from, tc(t, r, 1, 9), flood.ByMPRs); got != want {
			t.Errorf("after %v it is a duplicate: %v", pause, got)
		}
	}
}

func TestOwnMessageIsKnownAgain(t *testing.T) {
	r := rig.New()
	r.Flooder.FloodAdvert(r.Now, flood.Order{Due: r.Now}, &packet.Advert{Entries: rig.Links(2)}, 9, rig.Validity)
	echo := r.Drain(1)[0]
	twins := echo
	twins.Body = []byte("other links")
	if !r.Flooder.Originated(r.Now, &echo) || r.Flooder.Originated(r.Now, &twins) {
		t.Error("the echo is not told from another router's message with the same number")
	}
}

func TestBacklogIsPacedAndHoldsUpNoHello(t *testing.T) {
	r := rig.New()
	iface := r.Self.Interface(1)
	chunk := packet.Extension{Chunks: []packet.Chunk{{Total: 1000, Data: make([]byte, 1000)}}}
	for range 1000 {
		r.Flooder.Send(r.Now, iface, &chunk, flood.Answering, flood.FloodMTU)
	}
	if queued := 1000 - r.Log.Drops()[event.QueueFull]; queued < 760 || queued > 786 {
		t.Errorf("%d kB were queued, want three quarters of a megabyte", queued)
	}
	r.Drain(1)
	before := r.Flooder.Stats().Sent
	for range 100 {
		r.Pass(10 * time.Millisecond)
		r.Drain(1)
	}
	const headers = 28 + 40 // those of IP and UDP, and what the link adds
	after := r.Flooder.Stats().Sent
	if rate := after.Bytes - before.Bytes + headers*(after.Count-before.Count); rate < 118_000 || rate > 122_000 {
		t.Errorf("%d bytes left in a second", rate)
	}
	r.Flooder.SendHello(r.Now, iface, &packet.Hello{}, nil)
	if sent := r.Drain(1); len(sent) != 1 || sent[0].Type != packet.TypeHello {
		t.Errorf("%d messages left with the HELLO", len(sent))
	}
}

// congest makes the neighbour on interface 1 report a delay, and returns the budget that follows.
func congest(r *rig.Rig, delay time.Duration) float64 {
	l := r.Hear(rig.Hello{Iface: 1, From: 2, SelectsUs: true})
	r.Neighbors.ShortHello(r.Now, l, &packet.Extension{HasStamp: true, Stamp: packet.Stamp{Delay: delay}})
	r.Flooder.FollowDelay(r.Now, 1)
	return r.Neighbors.Budget(r.Now, l.Iface, 1)
}

func TestShortBudgetIsKeptAndSpentInOrderOfUrgency(t *testing.T) {
	r := rig.New()
	budget := congest(r, 500*time.Millisecond)
	iface := r.Self.Interface(1)
	for _, urgency := range []flood.Urgency{flood.Routine, flood.Answering, flood.Asking, flood.Topology} {
		for range 5 {
			chunk := packet.Chunk{Total: 200, Data: slices.Repeat([]byte{byte(urgency)}, 200)}
			r.Flooder.Send(r.Now, iface, &packet.Extension{Chunks: []packet.Chunk{chunk}}, urgency, flood.FloodMTU)
		}
	}
	var order []byte
	for began := r.Now; r.Flooder.Deadline() != mono.Never; {
		r.Now = max(r.Now, r.Flooder.Deadline())
		for _, m := range r.Drain(1) {
			order = append(order, m.Ext[100])
		}
		const ahead = 1000 // the burst, the overdraft and one message
		if sent := float64(r.Flooder.Stats().Sent.Bytes); sent > budget*r.Now.Sub(began).Seconds()+ahead {
			t.Fatalf("%.0f bytes in %v, on a budget of %.0f", sent, r.Now.Sub(began), budget)
		}
	}
	if len(order) != 20 || !slices.IsSorted(order) {
		t.Errorf("the urgencies left as %v", order)
	}
}

func TestNewerTCReplacesAWaitingOneOnlyIfItGoesAsFar(t *testing.T) {
	for name, c := range map[string]struct {
		delay time.Duration
		ttls  []uint8
		want  []uint16
	}{
		"as far":        {time.Second, []uint8{255, 255, 255}, []uint16{3}},
		"less far":      {time.Second, []uint8{255, 4, 4}, []uint16{1, 3}},
		"without delay": {0, []uint8{255, 255, 255}, []uint16{1, 2, 3}},
	} {
		r := rig.New()
		congest(r, c.delay)
		for i, ttl := range c.ttls {
			order := flood.Order{Due: r.Now, Version: flood.Version{Number: uint32(i + 1), TTL: ttl}}
			r.Flooder.FloodAdvert(r.Now, order, &packet.Advert{ANSN: uint16(i + 1), Entries: rig.Links(2)}, ttl, rig.Validity)
		}
		var got []uint16
		for _, m := range r.Drain(1) {
			got = append(got, m.ANSN)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: the TCs %v left, want %v", name, got, c.want)
		}
	}
}

func TestWhatHasWaitedTooLongIsCountedAndDropped(t *testing.T) {
	r := rig.New()
	r.Flooder.Send(r.Now, r.Self.Interface(1), &packet.Extension{}, flood.Routine, flood.FloodMTU)
	r.Pass(16 * time.Second)
	if sent := r.Drain(1); len(sent) > 0 || r.Log.Drops()[event.QueueFull] != 1 || r.Flooder.Deadline() != mono.Never {
		t.Errorf("%d messages left, and the drops are %v", len(sent), r.Log.Drops())
	}
}
