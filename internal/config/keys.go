package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/config/textfile"
)

const (
	// DefaultKeyFile is read unless the settings or systemd name another.
	DefaultKeyFile = "/etc/olsrd/olsrd.keys"
	credential     = "olsrd.keys"
	maxKeyFile     = 16 << 10
	makeKey        = "make a key with `head -c 24 /dev/urandom | base64`"
)

// KeyFile is a file of keys: one on each line, of which the first signs.
type KeyFile struct {
	Path string
	Keys []auth.Key
	// Exposed is set when every user of the host may read Origin, which is Path unless
	// that is systemd's copy.
	Origin  string
	Exposed bool
}

func (a Auth) keyPath() string {
	if a.KeyFile != "" {
		return a.KeyFile
	}
	if folder := os.Getenv("CREDENTIALS_DIRECTORY"); folder != "" {
		if _, err := os.Stat(filepath.Join(folder, credential)); err == nil {
			return filepath.Join(folder, credential)
		}
	}
	return DefaultKeyFile
}

// ReadKeys reads the keys, if the mode needs any. No error quotes the file, nor the
// setting auth.key_file, in which somebody may have put the key itself.
func (a Auth) ReadKeys() (KeyFile, error) {
	if !a.Mode.Signs() {
		return KeyFile{}, nil
	}
	file := KeyFile{Path: a.keyPath(), Origin: cmp.Or(a.KeyFile, DefaultKeyFile)}
	data, err := file.read()
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		name := DefaultKeyFile
		if a.KeyFile != "" {
			name = "the file that auth.key_file names"
		}
		remedy := makeKey + ", and put it there"
		if errors.Is(err, fs.ErrPermission) {
			remedy = "let the daemon's user read it, or hand it over as the systemd credential " + credential
		}
		return KeyFile{}, fmt.Errorf("auth.mode = %q needs a key, but %s cannot be read: %w; %s", a.Mode, name, path.Err, remedy)
	}
	if err == nil {
		file.Keys, err = parseKeys(file.Origin, data)
	}
	return file, err
}

func (f *KeyFile) read() ([]byte, error) {
	info, err := os.Stat(f.Path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() || info.Size() > maxKeyFile { // a pipe would hold up a reload
		return nil, fmt.Errorf("%s is no key file; it must be a plain file with one key on each line", f.Path)
	}
	if origin, err := os.Stat(f.Origin); err == nil {
		f.Exposed = origin.Mode()&0o004 != 0
	}
	return os.ReadFile(f.Path)
}

func parseKeys(path string, data []byte) (keys []auth.Key, err error) {
	for n, line := range strings.Split(textfile.Decode(data), "\n") {
		line = strings.TrimSpace(line)
		switch {
		case line == "" || line[0] == '#':
		case strings.ContainsFunc(line, func(r rune) bool { return r < ' ' || r > '~' }) || strings.Contains(line, " #") ||
			strings.Contains(line, " = ") || strings.ContainsAny(line[:1]+line[len(line)-1:], `"'`):
			return nil, fmt.Errorf("%s:%d: a key is plain ASCII text on a line of its own, without a name, quotes or a comment; %s", path, n+1, makeKey)
		case len(line) < auth.MinKeyLength:
			return nil, fmt.Errorf("%s:%d: a key needs at least %d characters; %s", path, n+1, auth.MinKeyLength, makeKey)
		case len(keys) == auth.MaxKeys:
			return nil, fmt.Errorf("%s:%d: there can be at most %d keys; remove the old ones", path, n+1, auth.MaxKeys)
		default:
			keys = append(keys, auth.NewKey(line))
		}
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf("%s holds no key; %s, and put it there", path, makeKey)
	}
	return keys, nil
}

// Credential reports whether the keys are systemd's copy of DefaultKeyFile, which is made only at a start.
func (a Auth) Credential() bool {
	return a.Mode.Signs() && a.KeyFile == "" && a.keyPath() != DefaultKeyFile
}
