package olsrdconf

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// The greatest values of directives.
const (
	maxDebugLevel       = 9              // as in stock olsrd
	maxPort             = math.MaxUint16 // of UDP and TCP
	maxMPRCoverage      = 16             // as in router.mpr_coverage
	maxStockMPRCoverage = 20

	// minNatThreshold is the least that stock olsrd takes.
	minNatThreshold = 0.1

	// advertiseAll is the TcRedundancy at which a TC has every neighbour (RFC 3626, section 15.1).
	advertiseAll = 2
	// linkQualityOn is the LinkQualityLevel of ETX. At 0, stock olsrd counts hops.
	linkQualityOn = 2
)

// willingnessNames has the nearest name for each willingness of RFC 3626, section 18.8.
var willingnessNames = [...]string{"never", "low", "low", "default", "default", "high", "high", "always"}

// The degrees that have a name in RFC 3626, section 18.8.
const (
	willNever   = 0
	willLow     = 1
	willDefault = 3
	willHigh    = 6
	willAlways  = 7
)

var namedWillingness = map[string]int{
	"never": willNever, "low": willLow, "default": willDefault, "high": willHigh, "always": willAlways,
}

// directive carries over one directive of the top level, and reports whether stock olsrd knows it.
func (im *importer) directive(d directive) (known bool) {
	switch strings.ToLower(d.name) {
	case "ipversion", "interfacedefaults": // taken by readAhead
	case "interface":
		im.addInterfaces(d)
	case "hna4", "hna6":
		im.addNetworks(d)
	case "loadplugin":
		im.collectPlugin(d)
	case "allownoint":
		allowed := im.yes(d)
		if !allowed {
			im.note(d, "the daemon always waits for its interfaces")
		}
	case "debuglevel":
		im.setLogLevel(d)
	case "olsrport":
		im.general["olsrv1.port"] = strconv.Itoa(im.integer(d, 1, maxPort))
	case "mainip":
		im.setMainAddress(d)
	case "willingness":
		im.setWillingness(d)
	case "mprcoverage":
		im.setMPRCoverage(d)
	case "tcredundancy":
		redundancy := im.number(d, 0, advertiseAll)
		if redundancy != advertiseAll {
			im.note(d, `all links are advertised; with metric.kind = "hop", router.advertise can change that`)
		}
	case "usehysteresis":
		im.general["metric.hysteresis"] = strconv.FormatBool(im.yes(d))
	case "setipforward":
		im.setForwarding(d)
	default:
		return im.routingDirective(d)
	}
	return true
}

// routingDirective is directive for those that bear on costs and routes.
func (im *importer) routingDirective(d directive) (known bool) {
	switch strings.ToLower(d.name) {
	case "rttable":
		im.tables.routes = im.tableNumber(d)
	case "rttabledefault":
		im.tables.defaultRoute = im.tableNumber(d)
	case "rttablepriority", "rttabledefaultpriority", "rttabledefaultolsrpriority":
		im.notePriority(d)
	case "smartgateway":
		im.setSmartGateway(d)
	case "natthreshold":
		// Stock olsrd scales down the cost of the gateway in use, where we scale up that of the best.
		im.general["routing.gateway_tolerance"] = factorText(1 / im.number(d, minNatThreshold, 1))
	case "srciproutes":
		namesSource := im.yes(d)
		if !namesSource {
			im.note(d, `routes may name a source address; to have none, set kernel.source_address = "off"`)
		}
	case "linkqualitylevel":
		im.hopCount = im.number(d, 0, linkQualityOn) == 0
	case "linkqualityalgorithm":
		im.setAlgorithm(d)
	case "linkqualityfisheye":
		im.setFisheye(d)
	default:
		return im.advise(d)
	}
	return true
}

func (im *importer) setFisheye(d directive) {
	delete(im.general, "fisheye.mode") // the last directive counts
	if im.integer(d, 0, math.MaxUint8) == 0 {
		im.general.setText("fisheye.mode", "off")
	}
}

func (im *importer) setLogLevel(d directive) {
	delete(im.general, "log.level") // the last directive counts
	if im.integer(d, 0, maxDebugLevel) > 1 {
		im.general.setText("log.level", "debug")
	}
}

func (im *importer) setWillingness(d directive) {
	degree := im.integer(d, 0, len(willingnessNames)-1)
	name := willingnessNames[degree]
	im.general.setText("router.willingness", name)
	if namedWillingness[name] != degree {
		im.note(d, fmt.Sprintf("became %q, which is %d, as only named degrees exist", name, namedWillingness[name]))
	}
}

func (im *importer) setMPRCoverage(d directive) {
	coverage := im.integer(d, 1, maxStockMPRCoverage)
	if coverage > maxMPRCoverage {
		coverage = maxMPRCoverage
		im.note(d, fmt.Sprintf("lowered to %d, the most that the setting takes", coverage))
	}
	im.general["router.mpr_coverage"] = strconv.Itoa(coverage)
}

func (im *importer) setForwarding(d directive) {
	enabled := im.yes(d)
	im.general["kernel.set_sysctls"] = strconv.FormatBool(enabled)
	if !enabled {
		im.note(d, "kernel.set_sysctls = false also leaves redirects and reverse-path filtering alone; turn them off")
	}
}

func (im *importer) setMainAddress(d directive) {
	a := im.addr(d, im.value(d))
	if a.IsUnspecified() { // stock olsrd then takes an interface's, as we do
		return
	}
	if a.Is4() {
		im.general.setText("router.main_address_ipv4", a.String())
	} else {
		im.general.setText("router.main_address_ipv6", a.String())
	}
}

func (im *importer) setAlgorithm(d directive) {
	algorithm := im.value(d)
	switch algorithm {
	case "etx_ffeth":
		im.general.setText("metric.kind", "etx_ffeth")
	case "etx_ff", "etx_float", "etx_fpm": // the same on the wire
		im.general.setText("metric.kind", "etx")
	case "etx_ffeth_nl80211":
		im.general.setText("metric.kind", "etx_ffeth")
		im.note(d, `carried over without the radio's rates; `+
			`metric.kind = "ett" has them, once the whole mesh speaks etx`)
	default:
		im.fail(d, "etx_ff, etx_ffeth, etx_float or etx_fpm")
	}
}
