package daemon

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
	"github.com/olsrd/olsrd/internal/status/compat"
	"github.com/olsrd/olsrd/internal/status/metrics"
	"github.com/olsrd/olsrd/internal/status/web"
)

const (
	// controlMode lets only the daemon's user and group send commands.
	controlMode = 0o660
	// refusalLogInterval keeps a client that stalls for hours from filling the log.
	refusalLogInterval = 10 * time.Minute
	// httpListenKey names the one listener that is on by default.
	httpListenKey = "http.listen"
)

// statusPort is an open listener, with what answers on it until it is closed.
type statusPort struct {
	listener net.Listener
	serve    func(net.Listener)
}

// serve opens the control socket and the status ports. Nothing is answered unless all could be opened.
func (d *daemon) serve() (closeAll func(), err error) {
	opened, err := d.openStatusPorts()
	closeAll = func() {
		for _, p := range opened {
			_ = p.listener.Close()
		}
	}
	if err != nil {
		closeAll()
		return nil, err
	}
	for _, p := range opened {
		go p.serve(p.listener)
	}
	return closeAll, nil
}

// openStatusPorts returns what it has opened even with an error.
func (d *daemon) openStatusPorts() (opened []statusPort, err error) {
	readOnly := status.Server{State: d.snapshot, Refused: d.noteRefusedClient, Metrics: metrics.Serve, Page: web.Serve}
	settings := []struct {
		key   string
		addr  config.ListenAddr
		serve func(net.Listener)
	}{
		{httpListenKey, d.cfg.HTTP.Listen, readOnly.Serve},
		{"compat.jsoninfo", d.cfg.Compat.JSONInfo, func(l net.Listener) { compat.JSONInfo.Serve(l, readOnly) }},
		{"compat.txtinfo", d.cfg.Compat.TxtInfo, func(l net.Listener) { compat.TxtInfo.Serve(l, readOnly) }},
	}
	for _, port := range settings {
		listeners, err := d.listenAll(port.key, port.addr)
		for _, l := range listeners {
			opened = append(opened, statusPort{l, port.serve})
		}
		if err != nil {
			return opened, err
		}
	}
	control, err := listenControl(d.cfg.Control.Socket)
	if err != nil {
		return opened, err
	}
	withCommands := readOnly
	withCommands.Commands = commands{d}
	return append(opened, statusPort{control, withCommands.Serve}), nil
}

// listenAll takes localhost for the loopback address of each family that the host has.
func (d *daemon) listenAll(key string, addr config.ListenAddr) (listeners []net.Listener, err error) {
	if port, local := strings.CutPrefix(string(addr), "localhost:"); local {
		addr = config.ListenAddr("127.0.0.1:" + port)
		overIPv6, err := d.listenTCP(key, config.ListenAddr("[::1]:"+port))
		if err == nil {
			listeners = append(listeners, overIPv6)
		}
	}
	l, err := d.listenTCP(key, addr)
	if l != nil {
		listeners = append(listeners, l)
	}
	return listeners, err
}

// listenTCP returns nil if the listener is off. The default address is a convenience, so losing it is no reason not
// to route.
func (d *daemon) listenTCP(key string, addr config.ListenAddr) (net.Listener, error) {
	if addr == "" {
		return nil, nil
	}
	l, err := new(net.ListenConfig).Listen(d.ctx, "tcp", string(addr))
	if err == nil {
		return l, nil
	}
	cause := "cannot be used: " + errors.Unwrap(err).Error()
	if errors.Is(err, unix.EADDRINUSE) {
		cause = "is in use"
	}
	if key == httpListenKey && addr == config.DefaultHTTPListen {
		d.log.Warn("no metrics: "+string(addr)+" "+cause+"; set http.listen to another address", "routing", "unaffected")
		return nil, nil
	}
	return nil, fmt.Errorf("%s: %s %s; choose another address, or set it to \"\"", key, addr, cause)
}

// listenControl opens the control socket, unless another daemon has it.
func listenControl(path string) (net.Listener, error) {
	addr := &net.UnixAddr{Name: path, Net: "unix"}
	other, err := net.DialUnix("unix", nil, addr)
	if err == nil {
		_ = other.Close()
		return nil, fmt.Errorf("control.socket: another daemon answers at %s; stop it, or choose another path", path)
	}
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		_ = os.Remove(path) // left by a killed daemon; if it stays, listening says so
	}
	l, err := createSocket(addr)
	if err != nil {
		return nil, fmt.Errorf("control.socket: %w; choose a free path in a folder that this user may write to", err)
	}
	return l, nil
}

func createSocket(addr *net.UnixAddr) (net.Listener, error) {
	if err := os.MkdirAll(filepath.Dir(addr.Name), 0o755); err != nil {
		return nil, err
	}
	l, err := net.ListenUnix("unix", addr)
	if err != nil {
		return nil, err
	}
	if err := os.Chmod(addr.Name, controlMode); err != nil {
		_ = l.Close()
		return nil, err
	}
	return l, nil
}

func (d *daemon) noteRefusedClient() {
	_ = d.call(d.ctx, func() { // it fails only when the daemon stops
		d.counts.RefusedClients++
		d.notices.warn(d.now(), "clients", refusalLogInterval,
			"too many status clients, and newcomers are refused; look for one that stalls")
	})
}

// snapshot copies the state on the event loop.
func (d *daemon) snapshot(ctx context.Context) (*status.State, error) {
	var s *status.State
	err := d.call(ctx, func() {
		s = &status.State{Uptime: d.now().Sub(0), Counts: d.counts, Loops: maps.Clone(d.loops)}
		s.Counts.Overflows = d.overflows.Load()
		s.Counts.Unread = d.unread.Load()
		s.Counts.LogDropped = d.logDropped()
		s.Uninstalled = map[*router.Snapshot]map[netip.Prefix]string{}
		for _, i := range d.instances {
			state := i.router.Snapshot(d.now())
			s.Uninstalled[state] = d.uninstalled(i)
			s.Routers = append(s.Routers, state)
			s.Timings = append(s.Timings, i.timings)
		}
		k := &d.routes.Stats
		s.Counts.KernelWrites = k.Writes.Load()
		s.Counts.KernelErrors = k.Errors.Load()
		s.Counts.KernelDumps = k.Dumps.Load()
		s.Counts.KernelRoutes = uint64(k.Installed.Load())
		s.Counts.KernelBlocked = uint64(k.Blocked.Load())
	})
	return s, err
}
