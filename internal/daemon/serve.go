package daemon

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/status"
	"github.com/olsrd/olsrd/internal/status/compat"
)

// serve opens the control socket and the HTTP port.
func (d *daemon) serve() (closeAll func(), err error) {
	var listeners []net.Listener
	closeAll = func() {
		for _, l := range listeners {
			_ = l.Close()
		}
	}
	server := status.Server{State: d.snapshot, Refused: d.noteRefusedClient}
	var starts []func()
	for _, port := range []struct {
		key   string
		addr  config.ListenAddr
		serve func(net.Listener)
	}{
		{"http.listen", d.cfg.HTTP.Listen, server.Serve},
		{"compat.jsoninfo", d.cfg.Compat.JSONInfo, func(l net.Listener) { compat.JSONInfo.Serve(l, server) }},
		{"compat.txtinfo", d.cfg.Compat.TxtInfo, func(l net.Listener) { compat.TxtInfo.Serve(l, server) }},
	} {
		opened, err := d.listenAll(port.key, port.addr)
		listeners = append(listeners, opened...)
		if err != nil {
			closeAll()
			return nil, err
		}
		for _, l := range opened {
			starts = append(starts, func() { port.serve(l) })
		}
	}
	control, err := listenControl(d.cfg.Control.Socket)
	if err != nil {
		closeAll()
		return nil, err
	}
	listeners = append(listeners, control)
	for _, start := range starts {
		go start()
	}
	commands := server // only the control socket takes them
	commands.Reload = func(ctx context.Context) (err error) {
		if stopped := d.call(ctx, func() { err = d.reload() }); stopped != nil {
			return stopped
		}
		return err
	}
	go commands.Serve(control)
	return closeAll, nil
}

// listenAll takes localhost for the loopback address of each family that the host has.
func (d *daemon) listenAll(key string, addr config.ListenAddr) (listeners []net.Listener, err error) {
	if port, local := strings.CutPrefix(string(addr), "localhost:"); local {
		addr = config.ListenAddr("127.0.0.1:" + port)
		if l, err := d.listenTCP(key, config.ListenAddr("[::1]:"+port)); err == nil {
			listeners = append(listeners, l)
		}
	}
	l, err := d.listenTCP(key, addr)
	if l != nil {
		listeners = append(listeners, l)
	}
	return listeners, err
}

// listenTCP returns nil if the listener is off. The default address is a
// convenience, so losing it is no reason not to route.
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
	if addr == config.DefaultHTTPListen && key == "http.listen" {
		d.log.Warn("no metrics: "+string(addr)+" "+cause+"; set http.listen to another address", "routing", "unaffected")
		return nil, nil
	}
	return nil, fmt.Errorf("%s: %s %s; choose another address, or set it to \"\"", key, addr, cause)
}

func listenControl(path string) (net.Listener, error) {
	addr := &net.UnixAddr{Name: path, Net: "unix"}
	if conn, err := net.DialUnix("unix", nil, addr); err == nil {
		_ = conn.Close()
		return nil, fmt.Errorf("control.socket: another daemon answers at %s; stop it, or choose another path", path)
	}
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		_ = os.Remove(path) // left by a killed daemon; if it stays, listening says so
	}
	var l net.Listener
	err := os.MkdirAll(filepath.Dir(path), 0o755)
	if err == nil {
		l, err = net.ListenUnix("unix", addr)
	}
	if err == nil {
		err = os.Chmod(path, 0o660)
	}
	if err != nil {
		return nil, fmt.Errorf("control.socket: %w; choose a free path in a folder that this user may write to", err)
	}
	return l, nil
}

func (d *daemon) noteRefusedClient() {
	_ = d.call(d.ctx, func() { // it fails only when the daemon stops
		d.counts.RefusedClients++
		d.notices.warn(d.now(), "clients", 10*time.Minute, "too many status clients, and newcomers are refused; look for one that stalls")
	})
}

// snapshot copies the state on the event loop.
func (d *daemon) snapshot(ctx context.Context) (*status.State, error) {
	var s *status.State
	err := d.call(ctx, func() {
		s = &status.State{Uptime: d.now().Sub(0), Counts: d.counts, Loops: maps.Clone(d.loops)}
		s.Counts.Overflows = d.overflows.Load()
		s.Counts.Unread = d.unread.Load()
		for _, i := range d.instances {
			s.Routers = append(s.Routers, i.router.Snapshot(d.now()))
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
