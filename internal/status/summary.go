package status

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/routing"
)

// summary is the text of `show status`: a name and a value on each line.
type summary struct{ strings.Builder }

func (s *summary) add(name, value string) { s.WriteString(name + "\t" + value + "\n") }

func writeStatus(w io.Writer, status Status) error {
	var s summary
	s.add("Version", status.Version)
	s.add("Uptime", (time.Duration(status.UptimeSeconds) * time.Second).String())
	s.add("Kernel", fmt.Sprintf("%d routes, %d errors", status.KernelRoutes, status.KernelErrors))
	for _, i := range status.Instances {
		s.WriteString("\n")
		s.addInstance(i)
	}
	return align(w, s.String())
}

func (s *summary) addInstance(i InstanceStatus) {
	s.add("Instance", fmt.Sprintf("%s over %s, metric %s", i.Protocol, i.Family, i.Metric))
	s.add("Main address", mainAddressText(i))
	s.add("Interfaces", interfacesText(i))
	s.add("Mesh", fmt.Sprintf("%d neighbours, %d routers, %d routes", i.Neighbors, i.Routers, i.Routes))
	s.add("Routing", routingText(i))
	s.add("Fisheye", fisheyeText(i))
	s.add("Predictor", predictorText(i))
	if i.Auth.Signs() {
		s.add("Authentication", authText(i))
		s.add("Failed packets", authFailuresText(i))
	}
	if i.Draining {
		s.add("Draining", "transit traffic goes around this router where it can")
	}
	if i.AddressConflicts > 0 {
		s.add("Warning", fmt.Sprintf("another router has used an address of this one (%d times)", i.AddressConflicts))
	}
}

func mainAddressText(i InstanceStatus) string {
	if !i.Originator.IsValid() {
		return "none yet"
	}
	return i.Originator.String()
}

func interfacesText(i InstanceStatus) string {
	if len(i.Interfaces) == 0 {
		return "none is up with an address"
	}
	return strings.Join(i.Interfaces, ", ")
}

func routingText(i InstanceStatus) string {
	if i.Routing != i.RoutingWanted {
		return string(i.Routing) + "; fallen back from adr, as not every router runs it"
	}
	return string(i.Routing)
}

func fisheyeText(i InstanceStatus) string {
	mode := string(i.Fisheye)
	switch {
	case i.ScopesInUse, i.Fisheye == fisheye.Off:
		return mode
	case i.Routing == routing.ADR:
		return mode + "; flooding everywhere, as adr needs that"
	}
	return mode + "; flooding everywhere, as not every router takes part"
}

func predictorText(i InstanceStatus) string {
	switch {
	case !i.Predictor:
		return "off"
	case i.RoutersNotPredicting == 0:
		return "silent while nothing changes"
	}
	return fmt.Sprintf("repeating TCs for %d routers that do not predict", i.RoutersNotPredicting)
}

func authText(i InstanceStatus) string {
	if i.Auth == auth.Require {
		return "required"
	}
	return "signing, but taking any packet"
}

func authFailuresText(i InstanceStatus) string {
	reasons := slices.Sorted(maps.Keys(i.AuthFailures))
	return list(reasons, func(reason string) string { return fmt.Sprintf("%d %s", i.AuthFailures[reason], reason) })
}
