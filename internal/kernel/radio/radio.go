// Package radio reads 802.11 interfaces and their stations through nl80211. It decides which
// stations can carry data, and converts the driver's figures to the units of neighbor.Station.
package radio

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
)

const (
	// replyTimeout covers a whole dump, for which ath10k may take a second per station.
	replyTimeout = 2 * time.Minute
	// eventGap keeps a storm of events from becoming a storm of readings.
	eventGap = 20 * time.Millisecond
)

// Interface is an 802.11 interface.
type Interface struct {
	// Wiphy numbers the hardware, which may have several interfaces. It serves one request at a
	// time, and a second one waits with the kernel's lock on all interfaces and routes in hand.
	Wiphy int
	// Client is set when all neighbours are reached through one access point.
	Client bool
	// MeshPoint is set for 802.11s, and Forwards when that relays frames by itself.
	MeshPoint, Forwards bool
}

// Client asks the kernel. It is for one goroutine at a time, which a driver may hold for seconds.
type Client struct {
	conn   *genetlink.Conn
	family genetlink.Family
}

var errUnanswered = errors.New("no answer from nl80211")

// Open fails on a kernel without nl80211.
func Open() (*Client, error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil, fmt.Errorf("opening generic netlink: %w", err)
	}
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("finding nl80211: %w", err), conn.Close())
	}
	return &Client{conn: conn, family: family}, nil
}

// Close ends the client.
func (c *Client) Close() { _ = c.conn.Close() }

// query is a command about one interface.
type query struct {
	command uint8
	index   int
	flags   netlink.HeaderFlags
	station *kernel.MAC // nil unless the command is about one
}

func (c *Client) ask(q query) ([]genetlink.Message, error) {
	attrs := netlink.NewAttributeEncoder()
	attrs.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(q.index))
	if q.station != nil {
		attrs.Bytes(unix.NL80211_ATTR_MAC, q.station[:])
	}
	data, err := attrs.Encode()
	if err != nil {
		return nil, err
	}
	if err := c.conn.SetDeadline(time.Now().Add(replyTimeout)); err != nil {
		return nil, err
	}
	request := genetlink.Message{Header: genetlink.Header{Command: q.command, Version: c.family.Version}, Data: data}
	replies, err := c.conn.Execute(request, c.family.ID, netlink.Request|q.flags)
	_, refused := errors.AsType[unix.Errno](err)
	if err != nil && !refused {
		c.reconnect()
		return nil, errors.Join(errUnanswered, err)
	}
	return replies, err
}

// reconnect leaves behind a reply that is still to come, which would be taken for that of a
// later request.
func (c *Client) reconnect() {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return
	}
	c.Close()
	c.conn = conn
}

// Interface describes an interface, and reports whether it is an 802.11 one.
func (c *Client) Interface(index int) (Interface, bool) {
	replies, err := c.ask(query{command: unix.NL80211_CMD_GET_INTERFACE, index: index})
	if errors.Is(err, errUnanswered) { // only a radio's driver can keep the answer waiting
		return Interface{}, true
	}
	if err != nil || len(replies) == 0 {
		return Interface{}, false
	}
	in := Interface{Wiphy: int(number(find(replies[0].Data, unix.NL80211_ATTR_WIPHY)))}
	switch number(find(replies[0].Data, unix.NL80211_ATTR_IFTYPE)) {
	case unix.NL80211_IFTYPE_STATION:
		in.Client = true
	case unix.NL80211_IFTYPE_MESH_POINT:
		in.MeshPoint = true
		// Outside a mesh it has no channel, and the kernel answers with its default settings.
		joined := find(replies[0].Data, unix.NL80211_ATTR_WIPHY_FREQ) != nil
		in.Forwards = joined && c.meshForwards(index)
	}
	return in, true
}

func (c *Client) meshForwards(index int) bool {
	replies, err := c.ask(query{command: unix.NL80211_CMD_GET_MESH_CONFIG, index: index})
	if err != nil || len(replies) == 0 {
		return false
	}
	return number(find(replies[0].Data, unix.NL80211_ATTR_MESH_CONFIG, unix.NL80211_MESHCONF_FORWARDING)) != 0
}

// Stations returns the stations that can carry data, given the last result for that interface.
func (c *Client) Stations(index int, last Stations) (Stations, error) {
	return readStations(c.ask, index, last)
}

// Proxies returns, for the hardware addresses that an 802.11s interface has heard from behind
// other mesh points, the address of that mesh point. A bridge's address is such a one.
func (c *Client) Proxies(index int) map[kernel.MAC]kernel.MAC {
	proxies := map[kernel.MAC]kernel.MAC{}
	// The next call makes up for a failed one.
	replies, _ := c.ask(query{command: unix.NL80211_CMD_GET_MPP, index: index, flags: netlink.Dump})
	for _, reply := range replies {
		proxied, hasProxied := hardwareAddr(find(reply.Data, unix.NL80211_ATTR_MAC))
		proxy, hasProxy := hardwareAddr(find(reply.Data, unix.NL80211_ATTR_MPATH_NEXT_HOP))
		if hasProxied && hasProxy {
			proxies[proxied] = proxy
		}
	}
	return proxies
}

// Watch calls changed whenever a station comes or goes, until ctx ends. It takes
// the client over.
func (c *Client) Watch(ctx context.Context, changed func()) error {
	for _, group := range c.family.Groups {
		if group.Name != unix.NL80211_MULTICAST_GROUP_MLME {
			continue
		}
		if err := c.conn.JoinGroup(group.ID); err != nil {
			c.Close()
			return fmt.Errorf("subscribing to nl80211: %w", err)
		}
	}
	context.AfterFunc(ctx, c.Close)
	go func() {
		for ctx.Err() == nil {
			_, _, _ = c.conn.Receive() // lost events are reason to look too
			changed()
			time.Sleep(eventGap)
		}
	}()
	return nil
}
