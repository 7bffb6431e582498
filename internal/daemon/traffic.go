package daemon

import (
	"slices"
	"sync"
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// An interface carries users' traffic if it sends dataFrames in dataWindow, beyond our own.
	// The kernel's own chatter, such as MLD, stays below that.
	dataFrames = 3
	dataWindow = 4 * time.Second
	// sampleGap is just below two gaps between default HELLOs. A sample costs as much as a packet does.
	sampleGap = 3400 * time.Millisecond
	// maxWindow is the longest time between samples that counts as "about" dataWindow.
	maxWindow = 5 * time.Second
)

// How many frames an interface may send because of us. Where they are uncertain they are too many,
// so that checks never keep each other going on an idle mesh.
const (
	// framesPerEcho is the request or its reply, and ARP in both directions.
	framesPerEcho = 3
	// framesPerDiscard is the packet, and the ICMP error with which we answer the neighbour's own.
	framesPerDiscard = 2
	// framesPerResolution is our ARP request, and our reply to the neighbour's. The kernel sends
	// them seconds after the packet that caused them.
	framesPerResolution = 2
	// framesPerFailedResolution is all of the kernel's requests.
	framesPerFailedResolution = 3
)

// trafficMeter finds the interfaces that carry users' traffic. It belongs to the event loop, but
// any goroutine may call addOwn.
type trafficMeter struct {
	counters  kernel.FrameCounters // nil if they cannot be read
	sampledAt mono.Time
	next      mono.Time

	mu      sync.Mutex
	byIndex map[int]*interfaceTraffic
}

// interfaceTraffic is the account of one mesh interface.
type interfaceTraffic struct {
	// sent is the kernel's counter at the last sample, and own the frames that we have caused since.
	sent uint64
	own  int64
}

// surplus is the frames beyond our own that were sent in some time. It can be negative.
type surplus struct {
	frames int64
	during time.Duration
}

// isData asks for more frames in a longer time, as between slow HELLOs.
func (s surplus) isData() bool {
	if s.during <= maxWindow {
		return s.frames >= dataFrames
	}
	return float64(s.frames) >= dataFrames*s.during.Seconds()/dataWindow.Seconds()
}

// addOwn notes frames that are not users' traffic.
func (m *trafficMeter) addOwn(index, frames int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if t := m.byIndex[index]; t != nil {
		t.own += int64(frames)
	}
}

func (m *trafficMeter) due(now mono.Time) bool { return now >= m.next }

// sample reads the counters, and returns the interfaces that carry users' traffic.
func (m *trafficMeter) sample(now mono.Time, mesh meshInterfaces) (busy []int) {
	elapsed := now.Sub(m.sampledAt)
	m.sampledAt = now
	m.next = now.Add(sampleGap)
	if m.counters == nil {
		return nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	accounts := make(map[int]*interfaceTraffic, len(mesh))
	m.counters.Read(func(name []byte, sent uint64) (more bool) {
		at := slices.IndexFunc(mesh, func(in meshInterface) bool { return in.Name == string(name) })
		if at < 0 {
			return true
		}
		index := mesh[at].Index
		t := m.byIndex[index]
		if t == nil || sent < t.sent { // the interface is new, or its counter has wrapped
			t = &interfaceTraffic{sent: sent}
		}
		if t.settle(sent, elapsed).isData() {
			busy = append(busy, index)
		}
		accounts[index] = t
		return len(accounts) < len(mesh)
	})
	m.byIndex = accounts
	return busy
}

// settle takes a sample, and returns the surplus since the last.
func (t *interfaceTraffic) settle(sent uint64, elapsed time.Duration) surplus {
	latest := surplus{frames: int64(sent-t.sent) - t.own, during: elapsed}
	*t = interfaceTraffic{sent: sent}
	return latest
}
