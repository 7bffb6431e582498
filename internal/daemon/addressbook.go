package daemon

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/tap"
)

const (
	// bookLife is how long a steady flow goes by what was read of the kernel's table.
	bookLife = 10 * time.Second
	// bookRest is the least time between two readings, however many flows begin.
	bookRest = 100 * time.Millisecond
	// maxBookAddrs is four times what the kernel's table holds by default.
	maxBookAddrs = 4096
	// maxAddrsOfFlow is as many as a neighbour may have on a link.
	maxAddrsOfFlow = 256
)

// addressBook finds the IP addresses behind the hardware addresses on one interface. Reading the
// kernel's neighbour table can be slow, so it is for one goroutine other than the event loop.
type addressBook struct {
	cache neighborCache
	iface int

	readAt time.Time
	// addrs is replaced and never changed, so other goroutines may keep its slices.
	addrs map[tap.Flow][]netip.Addr
}

// lookUp returns the addresses of a sample's neighbour, in the sample's family.
func (b *addressBook) lookUp(now time.Time, s tap.Sample) []netip.Addr {
	age := now.Sub(b.readAt)
	// The kernel may have resolved an address just for this flow.
	inDoubt := s.New || len(b.addrs[s.Flow]) == 0
	if age >= bookLife || inDoubt && age >= bookRest {
		b.read()
		b.readAt = now
	}
	return b.addrs[s.Flow]
}

func (b *addressBook) read() {
	b.addrs = map[tap.Flow][]netip.Addr{}
	count := 0
	for addr, mac := range b.cache.HardwareAddrs(b.iface) {
		flow := tap.Flow{To: mac, Family: kernel.FamilyOf(addr)}
		if count < maxBookAddrs && len(b.addrs[flow]) < maxAddrsOfFlow {
			b.addrs[flow] = append(b.addrs[flow], addr)
			count++
		}
	}
}
