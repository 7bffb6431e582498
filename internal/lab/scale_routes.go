package lab

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// nextHops is the gateway to each destination.
type nextHops map[netip.Addr]netip.Addr

// kernelRoutes follows the IPv4 routes that are added in a node's kernel.
type kernelRoutes struct {
	mu        sync.Mutex
	via       nextHops
	lastAdded time.Time
	missed    error
}

func followRoutes(node *testnet.Node) (*kernelRoutes, error) {
	routes := &kernelRoutes{via: nextHops{}}
	return routes, node.OnRoutes(routes.update, routes.fail)
}

func (r *kernelRoutes) update(u netlink.RouteUpdate) {
	if u.Type != unix.RTM_NEWROUTE || u.Gw == nil || u.Dst == nil {
		return
	}
	gateway := kernel.ToAddr(u.Gw)
	if !gateway.Is4() {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.via[kernel.ToAddr(u.Dst.IP)] = gateway
	r.lastAdded = time.Now()
}

func (r *kernelRoutes) fail(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.missed = err
}

// await returns when the last route was added, once a condition on the next hops holds.
func (r *kernelRoutes) await(ctx context.Context, what string, holds func(nextHops) bool) (time.Time, error) {
	var lastAdded time.Time
	var missed error
	inTime, err := await(ctx, time.Minute, func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		lastAdded = r.lastAdded
		missed = r.missed
		return holds(r.via)
	})
	if err == nil && !inTime {
		err = errors.Join(fmt.Errorf("the daemon has not installed %s within a minute", what), missed)
	}
	return lastAdded, err
}
