package testnet

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/mono"
)

// Watch follows every kernel's IPv4 host routes, whatever daemon sets them.
type Watch struct {
	mu      sync.Mutex
	walk    *walk.Watch
	start   time.Time
	changes int
	err     error
	nodeAt  map[netip.Addr]int
	// routes holds each route's next hops by priority.
	routes map[hostRoute]map[int][]int
	churn  churnMeter
	// bySubnet marks the nodes that hand a packet straight to its target if they have no host route.
	bySubnet map[int]bool
}

// hostRoute names the route of one node to another.
type hostRoute struct{ node, target int }

// routeEventBuffer holds the changes of a large mesh's convergence, so that none is missed.
const routeEventBuffer = 8 << 20

type closerFunc func()

func (f closerFunc) Close() error {
	f()
	return nil
}

// Watch starts to watch the mesh's routes.
func (m *Mesh) Watch() (*Watch, error) {
	w := &Watch{
		walk:     walk.New(0, len(m.Nodes), m.Adjacency, 2*time.Millisecond),
		start:    time.Now(),
		nodeAt:   map[netip.Addr]int{},
		routes:   map[hostRoute]map[int][]int{},
		bySubnet: map[int]bool{},
		churn:    churnMeter{routes: map[hostRoute]*routeHistory{}},
	}
	for _, n := range m.Nodes {
		w.nodeAt[n.IPv4] = n.ID
	}
	for _, n := range m.Nodes {
		see := func(u netlink.RouteUpdate) {
			w.With(func(*walk.Watch) { w.apply(n.ID, u) })
		}
		w.setBySubnet(n.ID, n.RoutesBySubnet())
		if err := n.OnRoutes(see, w.fail); err != nil {
			return nil, err
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.watch = w
	return w, nil
}

// OnRoutes calls see for each of the node's routes and each change to them, and fail
// if any are missed, until the mesh is closed.
func (n *Node) OnRoutes(see func(netlink.RouteUpdate), fail func(error)) error {
	updates := make(chan netlink.RouteUpdate, 64)
	done := make(chan struct{})
	options := netlink.RouteSubscribeOptions{ListExisting: true, ReceiveBufferSize: routeEventBuffer, ErrorCallback: fail}
	if err := n.Do(func() error { return netlink.RouteSubscribeWithOptions(updates, done, options) }); err != nil {
		return err
	}
	n.mesh.closeLater(closerFunc(func() { close(done) }))
	go func() {
		for u := range updates {
			see(u)
		}
	}()
	return nil
}

func (w *Watch) fail(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.err = err
}

// With calls f with the walk brought up to the present.
func (w *Watch) With(f func(*walk.Watch)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.walk.Pass(mono.Time(time.Since(w.start)))
	f(w.walk)
}

// Changes returns the number of route changes so far, and an error if any were missed.
func (w *Watch) Changes() (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.changes, w.err
}

// Failing returns the number of connected pairs that cannot talk now.
func (w *Watch) Failing() (pairs int) {
	w.With(func(seen *walk.Watch) { pairs = seen.Failing() })
	return pairs
}

func (w *Watch) apply(node int, u netlink.RouteUpdate) {
	if u.Dst == nil || u.Table != unix.RT_TABLE_MAIN || !kernel.ToPrefix(u.Dst).IsSingleIP() {
		return
	}
	target, known := w.nodeAt[kernel.ToAddr(u.Dst.IP)]
	if !known {
		return
	}
	w.changes++
	key := hostRoute{node: node, target: target}
	if w.routes[key] == nil {
		w.routes[key] = map[int][]int{}
	}
	hops := w.nextHops(&u.Route, target)
	byPriority := w.routes[key]
	if u.Type == unix.RTM_NEWROUTE {
		byPriority[u.Priority] = hops
	} else if slices.Equal(byPriority[u.Priority], hops) { // some daemons add the new route first
		delete(byPriority, u.Priority)
	}
	inUse := w.inUse(key)
	w.walk.SetRoute(node, target, inUse)
	w.churn.set(time.Now(), key, inUse)
}

// inUse returns the next hops that the kernel takes.
func (w *Watch) inUse(key hostRoute) []int {
	if byPriority := w.routes[key]; len(byPriority) > 0 {
		return byPriority[slices.Min(slices.Collect(maps.Keys(byPriority)))]
	}
	if w.bySubnet[key.node] {
		return []int{key.target}
	}
	return nil
}

// FollowSubnets makes the watch count on every node's route to its subnet, as the kernel does in a mesh
// that is not relayed. Otherwise a neighbour is reached only by a daemon's route, except under FRR.
func (w *Watch) FollowSubnets() {
	for _, node := range w.nodeAt {
		w.setBySubnet(node, true)
	}
}

// setBySubnet says whether a node's daemon relies on the route to the subnet.
func (w *Watch) setBySubnet(node int, relies bool) {
	w.With(func(seen *walk.Watch) {
		if w.bySubnet[node] == relies {
			return
		}
		w.bySubnet[node] = relies
		for _, target := range w.nodeAt {
			seen.SetRoute(node, target, w.inUse(hostRoute{node: node, target: target}))
		}
	})
}

// nextHops returns the nodes to which a route hands its packets.
func (w *Watch) nextHops(r *netlink.Route, target int) (hops []int) {
	if r.Type != unix.RTN_UNICAST {
		return nil
	}
	for _, h := range NextHopsOf(r) {
		if next, known := w.nodeAt[h.Gateway]; known {
			hops = append(hops, next)
		} else if !h.Gateway.IsValid() {
			hops = append(hops, target)
		}
	}
	return hops
}
