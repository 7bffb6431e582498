package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"net"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
)

// Cleanup undoes what a daemon has left in the kernel for a successor. It works with bad settings too, since
// those are the usual reason why none has come.
func Cleanup(source config.Source, log *slog.Logger) error {
	socket, err := source.Socket()
	switch {
	case err != nil && source.File == config.DefaultFile: // it is not even TOML, and most likely named no other socket
		socket = config.DefaultSocket
	case err != nil:
		return fmt.Errorf("%w; or name the daemon's socket, as in --set control.socket=%s", err, config.DefaultSocket)
	}
	if conn, err := net.Dial("unix", socket); err == nil {
		_ = conn.Close()
		return fmt.Errorf("a daemon answers at %s; stop it with SIGTERM, and it cleans up by itself", socket)
	}
	if !kernel.NetAdmin.Held() {
		return errors.New("removing routes needs the capability CAP_NET_ADMIN; run as root")
	}
	state := loadState(statePath(socket), log)
	place := state.Placement
	if place == nil {
		cfg, err := source.Load()
		if err != nil {
			return fmt.Errorf("no state file tells where the routes are, and the settings do not either: %w", err)
		}
		place = new(placement(cfg.Kernel))
	}
	if err := removeRoutesAndTunnel(*place, log); err != nil {
		return err
	}
	if len(state.Sysctls) > 0 {
		sysctls := kernel.Sysctls{Root: kernel.SysctlRoot, Overrides: state.Sysctls, Log: log}
		sysctls.Restore()
		state.Sysctls = nil
		state.save()
	}
	return nil
}

func removeRoutesAndTunnel(place kernel.Placement, log *slog.Logger) error {
	links, err := kernel.OpenLinks()
	if err != nil {
		return err
	}
	defer links.Close()
	fib, err := kernel.OpenFIB(place.Protocol)
	if err != nil {
		return err
	}
	defer links.RemoveTunnel(place)
	return kernel.RemoveRoutes(fib, place, log)
}
