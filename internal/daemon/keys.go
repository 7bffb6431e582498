package daemon

import (
	"errors"
	"os"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/config"
)

// fileStamp tells versions of a file apart. It is zero if there is no file.
type fileStamp struct{ size, modified int64 }

func stampOf(path string) fileStamp {
	info, err := os.Stat(path)
	if err != nil {
		return fileStamp{}
	}
	return fileStamp{info.Size(), info.ModTime().UnixNano()}
}

// readKeys reads the keys that settings call for. It does not pass off systemd's copy as
// up to date, since a key that is thought revoked would stay valid.
func (d *daemon) readKeys(cfg *config.Config) ([]auth.Key, error) {
	if cfg.Auth.Credential() && stampOf(config.DefaultKeyFile) != d.keysAtStart {
		return nil, errors.New(config.DefaultKeyFile + " has changed, but systemd hands it over only at a start; use `systemctl restart olsrd`, which loses no packet")
	}
	file, err := cfg.Auth.ReadKeys()
	d.notices.condition("key file", file.Exposed, "every user of this host can read the keys", "run", "chmod 600 "+file.Origin)
	return file.Keys, err
}
