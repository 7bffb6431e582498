package experiment

import (
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/originate"
	"github.com/olsrd/olsrd/internal/router"
)

// rfcHoldIntervals is the number of intervals for which a message is valid (RFC 3626, section 18.3).
const rfcHoldIntervals = 3

// PlainRFC returns the settings of a router that keeps to the RFCs' proposals.
func PlainRFC(cfg router.Config) router.Config {
	cfg.Extensions = false
	cfg.Metric = metric.Hop
	cfg.Advertise = originate.Selectors
	cfg.Fisheye = fisheye.Off
	cfg.TCValidity = rfcHoldIntervals * cfg.TCInterval
	return cfg
}

// rfcTimers gives routers without extensions the RFCs' hold time.
func rfcTimers(_ int, cfg *router.Config, i *router.Interface) {
	if !cfg.Extensions {
		i.HelloValidity = rfcHoldIntervals * i.HelloInterval
	}
}
