package daemon

import (
	"errors"
	"os"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/config"
)

// fileVersion tells versions of a file apart. It is zero if there is no file.
type fileVersion struct{ size, modified int64 }

func versionOf(path string) fileVersion {
	info, err := os.Stat(path)
	if err != nil {
		return fileVersion{}
	}
	return fileVersion{size: info.Size(), modified: info.ModTime().UnixNano()}
}

// keyReader reads the keys that settings call for.
type keyReader struct {
	// original is the file of which systemd hands over a copy at the start.
	original string
	atStart  fileVersion
	notices  *operatorLog
}

func newKeyReader(original string, notices *operatorLog) keyReader {
	return keyReader{original: original, atStart: versionOf(original), notices: notices}
}

// read does not pass off systemd's copy as up to date, since a key that is thought revoked
// would stay valid.
func (k keyReader) read(settings config.Auth) ([]auth.Key, error) {
	if settings.Credential() && versionOf(k.original) != k.atStart {
		return nil, errors.New(k.original + " has changed, but systemd hands it over only at a start; " +
			"use `systemctl restart olsrd`, which loses no packet")
	}
	file, err := settings.ReadKeys()
	k.notices.condition("key file", file.Exposed,
		"every user of this host can read the keys", "run", "chmod 600 "+file.Origin)
	return file.Keys, err
}
