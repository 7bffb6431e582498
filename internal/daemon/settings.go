package daemon

import (
	"errors"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
)

// checkUsable checks what the settings alone do not show.
func (d *daemon) checkUsable(cfg *config.Config) error {
	const remedy = "run as root, or grant it with " +
		"`setcap cap_net_admin,cap_net_raw,cap_net_bind_service=ep` on the program"
	switch {
	case len(cfg.Interfaces) == 0:
		return errors.New("no interface to mesh on; " +
			"name one, as in `olsrd run wlan0`, or add an [[interface]] to the file")
	case !d.host.holds(kernel.NetAdmin):
		return errors.New("installing routes needs the capability CAP_NET_ADMIN; " + remedy)
	case cfg.Loops.Detect && !d.host.holds(kernel.NetRaw):
		return errors.New("loops.detect needs the capability CAP_NET_RAW; " + remedy + ", or set loops.detect = false")
	}
	return nil
}

func (d *daemon) setLogLevel() {
	_ = d.level.UnmarshalText([]byte(d.cfg.Log.Level)) // the settings allow only valid names
}

// reload reads the settings again. Bad ones change nothing.
func (d *daemon) reload() error {
	d.service.reloading()
	defer d.service.ready()
	cfg, keys, err := d.readNewSettings()
	if err != nil {
		d.counts.ReloadFailures++
		d.log.Error("reload refused; the old settings stay", "error", err)
		return err
	}
	d.cfg = cfg
	d.setLogLevel()
	// The protocols and families cannot have changed, so the instances are the same.
	for n, settings := range cfg.Instances() {
		settings.Auth.Keys = keys
		d.instances[n].settings = settings
	}
	d.refreshInterfaces()
	d.log.Info("reloaded the settings")
	return nil
}

func (d *daemon) readNewSettings() (*config.Config, []auth.Key, error) {
	cfg, err := d.source.Load()
	if err != nil {
		return nil, nil, err
	}
	if err := d.checkUsable(cfg); err != nil {
		return nil, nil, err
	}
	if key, needed := d.cfg.NeedsRestart(cfg); needed {
		return nil, nil, errors.New(key + " cannot change in a reload; " +
			"stop the daemon with SIGUSR2, which keeps the routes, and start it again")
	}
	keys, err := d.keys.read(cfg.Auth)
	return cfg, keys, err
}

// successorCanStart checks the settings before this daemon leaves its routes to the next. If they are bad it stays,
// unless systemd has asked: that would kill it in the end, and the unit cleans up after a start that fails.
func (d *daemon) successorCanStart() bool {
	_, err := d.source.Load()
	if err == nil || d.service.send != nil {
		return true
	}
	d.log.Error("not stopping for a restart, as the next daemon could not start; mend the settings, or use SIGTERM",
		"error", err)
	return false
}
