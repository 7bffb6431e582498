package router

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/dynamic"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/originate"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/routing"
)

const (
	// The timers are those of stock olsrd.
	defaultHelloInterval = 2 * time.Second
	defaultHelloValidity = 20 * time.Second
	defaultTCInterval    = 5 * time.Second
	defaultTCValidity    = 300 * time.Second

	// defaultMaxNextHops spreads flows and keeps a route small.
	defaultMaxNextHops = 4
	// defaultGatewayTolerance is the noise in a stock router's costs, which should move no gateway.
	defaultGatewayTolerance = 1.25
	// defaultLMRRatio still follows a tenfold decline in four steps.
	defaultLMRRatio = 2
	// Under LLD a new link costs four hops. What is above one hop halves each minute.
	defaultLLDExtra = 3
	defaultLLDRatio = 0.5

	ethernetMTU = 1500
	// defaultBitRate stands in where the radio tells none. It is that of a middling 802.11 link.
	defaultBitRate = 10_000_000
)

// DefaultConfig returns the default settings for a protocol and family.
func DefaultConfig(p Protocol, f Family) Config {
	c := Config{
		Protocol:         p,
		Family:           f,
		Metric:           metric.ETX,
		Extensions:       true,
		CheckLinks:       true,
		Willingness:      packet.WillDefault,
		MPRCoverage:      1,
		Advertise:        originate.AllNeighbors,
		MaxNextHops:      defaultMaxNextHops,
		GatewayTolerance: defaultGatewayTolerance,
		TCInterval:       defaultTCInterval,
		TCValidity:       defaultTCValidity,
		Limits:           dynamic.Limits{Ratio: defaultLMRRatio},
		LLD:              dynamic.LLD{A: defaultLLDExtra, B: defaultLLDRatio, C: 1, Step: time.Minute},
		Fisheye:          fisheye.Exact,
		Schedule:         fisheye.DefaultSchedule(),
		Predictor:        true,
		Routing:          routing.SPF,
		JumpThreshold:    adr.PartitionsOnly,
		Distance:         adr.Shortest,
		Auth:             auth.Config{Mode: auth.Off, ICV: auth.Packets},
	}
	if p == OLSRv2 {
		c.Metric = metric.DAT
	}
	return c
}

// DefaultInterface returns a radio interface with the default settings.
func DefaultInterface(index int, name string, addrs ...netip.Addr) Interface {
	return Interface{
		Index:         index,
		Name:          name,
		Addrs:         addrs,
		MTU:           ethernetMTU,
		HelloInterval: defaultHelloInterval,
		HelloValidity: defaultHelloValidity,
		Medium:        metric.Medium{Multiplier: 1, BitRate: defaultBitRate},
	}
}
