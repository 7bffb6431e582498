package compat

import (
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
)

// familyNotRun takes the family that a client has come over, and the address at which to ask instead.
const familyNotRun = `{"error": "this daemon does not run %s; ask at %s, or over HTTP"}` + "\n"

// localAddr returns the address to which a client has connected.
func localAddr(conn net.Conn) netip.Addr {
	local, isTCP := conn.LocalAddr().(*net.TCPAddr)
	if !isTCP {
		return netip.IPv4Unspecified()
	}
	return local.AddrPort().Addr().Unmap()
}

// refusal returns the reply to a client that must not be shown the other family, and nothing for any other client.
//
// LuCI sends a bare path to jsoninfo at both 127.0.0.1 and ::1, and joins the rows of the two replies. Only
// such a request is refused, because other clients often leave the choice of a family to their resolver.
// The reply is a JSON object without tables, which LuCI takes for no rows.
func (p Plugin) refusal(asked request, state *status.State, local netip.Addr) string {
	likeLuCI := p.askedInBothFamilies && local.IsLoopback() && !asked.overHTTP && !asked.empty
	family := router.FamilyOf(local)
	runsFamily := slices.ContainsFunc(state.Routers, func(r *router.Snapshot) bool { return r.Config.Family == family })
	if !likeLuCI || runsFamily {
		return ""
	}
	if family == router.IPv6 {
		return fmt.Sprintf(familyNotRun, "IPv6", "127.0.0.1")
	}
	return fmt.Sprintf(familyNotRun, "IPv4", "::1")
}
