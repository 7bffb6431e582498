package compat_test

import (
	"context"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
	"github.com/olsrd/olsrd/internal/status/compat"
)

func TestJSONHasWhatNetdiffAndLuCIRead(t *testing.T) {
	shape := map[string]string{}
	addShape(shape, "", decode(t, answer(t, compat.JSONInfo, "/all")))
	for want, paths := range map[string]string{
		"string": `version.releaseVersion version.sourceHash config.olsrdVersion config.olsrdBuildDate
			mid[].main.ipAddress mid[].aliases[].ipAddress topology[].lastHopIP topology[].destinationIP
			interfaces[].olsrInterface.ipAddress interfaces[].olsrInterface.ipv6Multicast`,
		"float64":        "topology[].tcEdgeCost topology[].linkQuality topology[].neighborLinkQuality",
		"[]interface {}": "plugins",
	} {
		for path := range strings.FieldsSeq(paths) {
			if got := shape["."+path]; got != want {
				t.Errorf("%s has the type %q, want %s", path, got, want)
			}
		}
	}
}

// LuCI throws away each line that starts with neither a brace nor a space.
func TestJSONSurvivesLuCIsLineFilter(t *testing.T) {
	for line := range strings.Lines(answer(t, compat.JSONInfo, "/all")) {
		if !strings.ContainsAny(line[:1], "{} ") {
			t.Errorf("LuCI would lose %q", line)
		}
	}
}

func TestConfigAndInterfacesFollowTheFamily(t *testing.T) {
	for addr, wants := range map[string][]string{
		"10.0.0.1": {`"ipVersion":4`, `"mainIp":"10.0.0.1"`, `"ipv6Multicast":"::"`},
		"fd00::1":  {`"ipVersion":6`, `"mainIp":"fd00::1"`, `"ipv6Multicast":"ff02::6d"`},
	} {
		state := smallMesh()
		r := state.Routers[0]
		r.Originator = netip.MustParseAddr(addr)
		r.Config.Family = router.FamilyOf(r.Originator)
		r.Interfaces[0].Addrs[0] = r.Originator
		var reply strings.Builder
		if err := compat.JSONInfo.Answer(&reply, "/config/interfaces", state, r.Config.Family); err != nil {
			t.Fatal(err)
		}
		for _, want := range append(wants, `"olsrdVersion":"olsrd - `+status.Version()+`"`) {
			if !strings.Contains(reply.String(), want) {
				t.Errorf("no %s in %s", want, &reply)
			}
		}
	}
}

// reachedAt is a listener whose clients seem to have connected to an address that the host need not have.
type reachedAt struct {
	net.Listener
	local net.Addr
}

type connAt struct {
	net.Conn
	local net.Addr
}

func (c connAt) LocalAddr() net.Addr { return c.local }

func (l reachedAt) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return connAt{conn, l.local}, nil
}

func askAt(t *testing.T, plugin compat.Plugin, state *status.State, local, request string) string {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	server := status.Server{State: func(context.Context) (*status.State, error) { return state, nil }}
	go plugin.Serve(reachedAt{l, &net.TCPAddr{IP: net.ParseIP(local)}}, server)
	conn, err := net.Dial("tcp", l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if _, err := io.WriteString(conn, request); err != nil {
		t.Fatal(err)
	}
	reply, err := io.ReadAll(conn)
	if err != nil {
		t.Fatal(err)
	}
	return string(reply)
}

func TestOnlyARequestLikeLuCIsIsRefusedTheOtherFamily(t *testing.T) {
	const row = "10.0.0.2"
	for _, c := range []struct {
		plugin               compat.Plugin
		runs                 router.Family
		local, request, want string
	}{
		{compat.JSONInfo, router.IPv4, "::1", "/links\n", "does not run IPv6; ask at 127.0.0.1"},
		{compat.JSONInfo, router.IPv4, "::1", "/all\n", "does not run IPv6; ask at 127.0.0.1"},
		{compat.JSONInfo, router.IPv6, "127.0.0.1", "/links\n", "does not run IPv4; ask at ::1"},
		{compat.JSONInfo, router.IPv4, "127.0.0.1", "/links\n", row},
		{compat.JSONInfo, router.IPv6, "::1", "/links\n", row},
		{compat.JSONInfo, router.IPv4, "::1", "GET /links HTTP/1.1\r\n\r\n", row},
		{compat.JSONInfo, router.IPv4, "::1", "\r\n", row},
		{compat.JSONInfo, router.IPv4, "fd00::1", "/links\n", row},
		{compat.TxtInfo, router.IPv4, "::1", "/links\n", row},
	} {
		state := smallMesh()
		state.Routers[0].Config.Family = c.runs
		reply := askAt(t, c.plugin, state, c.local, c.request)
		if !strings.Contains(reply, c.want) {
			t.Errorf("running %s, %q at %s gives %s", c.runs, c.request, c.local, reply)
		}
		if c.want != row && len(decode(t, reply)) != 1 {
			t.Errorf("a refusal has more than its reason: %s", reply)
		}
	}
}
