// Package radio reads 802.11 interfaces and their stations through nl80211.
package radio

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/neighbor"
)

// MAC is a station's hardware address.
type MAC [6]byte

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
	return &Client{conn, family}, nil
}

// Close ends the client.
func (c *Client) Close() { _ = c.conn.Close() }

func (c *Client) ask(command uint8, index int, flags netlink.HeaderFlags) ([]genetlink.Message, error) {
	attrs := netlink.NewAttributeEncoder()
	attrs.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(index))
	data, err := attrs.Encode()
	err = errors.Join(err, c.conn.SetDeadline(time.Now().Add(2*time.Second)))
	if err != nil {
		return nil, err
	}
	request := genetlink.Message{Header: genetlink.Header{Command: command, Version: c.family.Version}, Data: data}
	replies, err := c.conn.Execute(request, c.family.ID, netlink.Request|flags)
	// After a timeout the reply is still to come, and would be taken for that of each later request.
	if _, answered := errors.AsType[unix.Errno](err); err != nil && !answered {
		if conn, failed := genetlink.Dial(nil); failed == nil {
			c.Close()
			c.conn = conn
		}
		return nil, errors.Join(errUnanswered, err)
	}
	return replies, err
}

// find returns the value at a path of nested attributes, or nil.
func find(data []byte, path ...uint16) []byte {
	for _, wanted := range path {
		attrs, err := netlink.NewAttributeDecoder(data)
		for data = nil; err == nil && attrs.Next(); {
			if attrs.Type() == wanted {
				data = attrs.Bytes()
			}
		}
	}
	return data
}

// Interface describes an interface, and reports whether it is an 802.11 one. Only a
// radio's driver can keep the answer waiting.
func (c *Client) Interface(index int) (Interface, bool) {
	replies, err := c.ask(unix.NL80211_CMD_GET_INTERFACE, index, 0)
	if err != nil || len(replies) == 0 {
		return Interface{}, errors.Is(err, errUnanswered)
	}
	kind := number(find(replies[0].Data, unix.NL80211_ATTR_IFTYPE))
	in := Interface{Client: kind == unix.NL80211_IFTYPE_STATION}
	if kind == unix.NL80211_IFTYPE_MESH_POINT {
		replies, err = c.ask(unix.NL80211_CMD_GET_MESH_CONFIG, index, 0)
		if err == nil && len(replies) > 0 {
			in.Forwards = number(find(replies[0].Data, unix.NL80211_ATTR_MESH_CONFIG, unix.NL80211_MESHCONF_FORWARDING)) != 0
		}
	}
	return in, true
}

// Stations returns the stations that can carry data.
func (c *Client) Stations(index int) (map[MAC]neighbor.Station, error) {
	replies, err := c.ask(unix.NL80211_CMD_GET_STATION, index, netlink.Dump)
	if err != nil {
		return nil, fmt.Errorf("reading stations: %w", err)
	}
	stations := map[MAC]neighbor.Station{}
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
		if group.Name == unix.NL80211_MULTICAST_GROUP_MLME {
			if err := c.conn.JoinGroup(group.ID); err != nil {
				c.Close()
				return fmt.Errorf("subscribing to nl80211: %w", err)
			}
		}
	}
	context.AfterFunc(ctx, c.Close)
	go func() {
		for ctx.Err() == nil {
			_, _, _ = c.conn.Receive() // lost events are reason to look too
			changed()
			time.Sleep(20 * time.Millisecond)
		}
	}()
	return nil
}
