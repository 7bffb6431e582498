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
	"github.com/olsrd/olsrd/internal/neighbor"
)

const (
	// replyTimeout ends the wait for a driver that hangs.
	replyTimeout = 2 * time.Second
	// eventGap keeps a storm of events from becoming a storm of readings.
	eventGap = 20 * time.Millisecond
)

// Interface is an 802.11 interface.
type Interface struct {
	// Client is set when all neighbours are reached through one access point.
	Client bool
	// Forwards is set when 802.11s relays frames by itself.
	Forwards bool
}

// Client asks the kernel. It is for one goroutine at a time.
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

// ask sends a command about one interface.
func (c *Client) ask(command uint8, index int, flags netlink.HeaderFlags) ([]genetlink.Message, error) {
	attrs := netlink.NewAttributeEncoder()
	attrs.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(index))
	data, err := attrs.Encode()
	if err != nil {
		return nil, err
	}
	if err := c.conn.SetDeadline(time.Now().Add(replyTimeout)); err != nil {
		return nil, err
	}
	request := genetlink.Message{Header: genetlink.Header{Command: command, Version: c.family.Version}, Data: data}
	replies, err := c.conn.Execute(request, c.family.ID, netlink.Request|flags)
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
	replies, err := c.ask(unix.NL80211_CMD_GET_INTERFACE, index, 0)
	if errors.Is(err, errUnanswered) { // only a radio's driver can keep the answer waiting
		return Interface{}, true
	}
	if err != nil || len(replies) == 0 {
		return Interface{}, false
	}
	switch number(find(replies[0].Data, unix.NL80211_ATTR_IFTYPE)) {
	case unix.NL80211_IFTYPE_STATION:
		return Interface{Client: true}, true
	case unix.NL80211_IFTYPE_MESH_POINT:
		return Interface{Forwards: c.meshForwards(index)}, true
	}
	return Interface{}, true
}

func (c *Client) meshForwards(index int) bool {
	replies, err := c.ask(unix.NL80211_CMD_GET_MESH_CONFIG, index, 0)
	if err != nil || len(replies) == 0 {
		return false
	}
	return number(find(replies[0].Data, unix.NL80211_ATTR_MESH_CONFIG, unix.NL80211_MESHCONF_FORWARDING)) != 0
}

// Stations returns the stations that can carry data.
func (c *Client) Stations(index int) (map[kernel.MAC]neighbor.Station, error) {
	replies, err := c.ask(unix.NL80211_CMD_GET_STATION, index, netlink.Dump)
	if err != nil {
		return nil, fmt.Errorf("reading stations: %w", err)
	}
	stations := map[kernel.MAC]neighbor.Station{}
	for _, reply := range replies {
		if mac, s, ok := parseStation(reply.Data); ok {
			stations[mac] = s
		}
	}
	return stations, nil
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
