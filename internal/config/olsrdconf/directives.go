package olsrdconf

import (
	"math"
	"strconv"
	"strings"
)

// The greatest values of directives.
const (
	maxDebugLevel  = 9              // as in stock olsrd
	maxPort        = math.MaxUint16 // of UDP and TCP
	maxMPRCoverage = 16             // as in router.mpr_coverage
	maxTable       = math.MaxInt32  // as in kernel.table

	// advertiseAll is the TcRedundancy at which a TC has every neighbour (RFC 3626, section 15.1).
	advertiseAll = 2
	// linkQualityOn is the LinkQualityLevel of ETX. At 0, stock olsrd counts hops.
	linkQualityOn = 2
)

// willingnessNames has the nearest name for each willingness of RFC 3626, section 18.8.
var willingnessNames = [...]string{"never", "low", "low", "default", "default", "high", "high", "always"}

// directive carries over one directive of the top level.
func (im *importer) directive(d directive) {
	switch strings.ToLower(d.name) {
	case "ipversion", "interfacedefaults": // taken by readAhead
	case "interface":
		im.addInterfaces(d)
	case "hna4", "hna6":
		im.addNetworks(d)
	case "loadplugin":
		im.addPlugin(d)
	case "allownoint":
		allowed := im.yes(d)
		if !allowed {
			im.note(d, "the daemon always waits for its interfaces")
		}
	case "debuglevel":
		im.setLogLevel(d)
	case "olsrport":
		im.general["olsrv1.port"] = im.whole(d, 1, maxPort)
	case "mainip":
		im.setMainAddress(d)
	case "willingness":
		im.setWillingness(d)
	case "mprcoverage":
		im.general["router.mpr_coverage"] = im.whole(d, 1, maxMPRCoverage)
	case "tcredundancy":
		redundancy := im.number(d, 0, advertiseAll)
		if redundancy != advertiseAll {
			im.note(d, `all links are advertised; with metric.kind = "hop", router.advertise can change that`)
		}
	case "usehysteresis":
		im.general["metric.hysteresis"] = strconv.FormatBool(im.yes(d))
	case "setipforward":
		im.general["kernel.set_sysctls"] = strconv.FormatBool(im.yes(d))
	case "rttable":
		im.setTable(d, "kernel.table")
	case "rttabledefault":
		im.setTable(d, "kernel.default_route_table")
	case "linkqualitylevel":
		im.hopCount = im.number(d, 0, linkQualityOn) == 0
	case "linkqualityalgorithm":
		im.setAlgorithm(d)
	case "linkqualityfisheye":
		enabled := im.number(d, 0, 1) != 0
		if !enabled {
			im.general.setText("fisheye.mode", "off")
		}
	default:
		im.note(d, directiveAdvice(d.name))
	}
}

func (im *importer) setLogLevel(d directive) {
	level := im.number(d, 0, maxDebugLevel)
	if level > 1 {
		im.general.setText("log.level", "debug")
	}
}

func (im *importer) setWillingness(d directive) {
	degree := im.number(d, 0, float64(len(willingnessNames)-1))
	im.general.setText("router.willingness", willingnessNames[int(degree)])
}

func (im *importer) setMainAddress(d directive) {
	a := im.addr(d, im.value(d))
	if a.Is4() {
		im.general.setText("router.main_address_ipv4", a.String())
	} else {
		im.general.setText("router.main_address_ipv6", a.String())
	}
}

func (im *importer) setTable(d directive, key string) {
	value := im.value(d)
	if value == "auto" {
		return
	}
	im.general[key] = im.whole(d, 1, maxTable)
	im.note(d, "carried over, but "+useRules)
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
		im.note(d, `carried over without the radio's rates; metric.kind = "ett" has them, once the whole mesh speaks etx`)
	default:
		im.fail(d, "etx_ff, etx_ffeth, etx_float or etx_fpm")
	}
}
