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
	// credential is the name under which the systemd unit hands the file over.
	credential = "olsrd.keys"
	// maxKeyFile is ample for the keys and their comments, and keeps a wrong path from filling the memory.
	maxKeyFile = 16 << 10
	// worldReadable is the bit of a file's mode that lets every user read it.
	worldReadable = 0o004
	// makeKey is the remedy for a missing or bad key.
	makeKey = "make a key with `head -c 24 /dev/urandom | base64`"
)

// KeyFile is a file of keys: one on each line, of which the first signs.
type KeyFile struct {
	// Path is the file that was read.
	Path string
	Keys []auth.Key
	// Origin is the file that the operator edits. It is Path, unless that is systemd's copy.
	Origin string
	// Exposed is set when every user of the host may read Origin.
	Exposed bool
}

// mayHoldSecret reports whether somebody may have given a setting a key as its value, which no error may then repeat.
func mayHoldSecret(setting string) bool {
	return strings.Contains(setting, "key") || strings.Contains(setting, "secret")
}

func (a Auth) keyFilePath() string {
	if a.KeyFile != "" {
		return a.KeyFile
	}
	if folder := os.Getenv("CREDENTIALS_DIRECTORY"); folder != "" {
		path := filepath.Join(folder, credential)
		if _, err := os.Stat(path); err == nil {
			return path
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
	file := KeyFile{Path: a.keyFilePath(), Origin: cmp.Or(a.KeyFile, DefaultKeyFile)}
	data, err := readKeyFile(file.Path)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return KeyFile{}, a.unreadable(failure.Err)
	}
	if err != nil {
		return file, err
	}
	if origin, err := os.Stat(file.Origin); err == nil {
		file.Exposed = origin.Mode()&worldReadable != 0
	}
	file.Keys, err = parseKeys(file.Origin, data)
	return file, err
}

func (a Auth) unreadable(cause error) error {
	name := DefaultKeyFile
	if a.KeyFile != "" {
		name = "the file that auth.key_file names"
	}
	remedy := makeKey + ", and put it there"
	if errors.Is(cause, fs.ErrPermission) {
		remedy = "let the daemon's user read it, or hand it over as the systemd credential " + credential
	}
	return fmt.Errorf("auth.mode = %q needs a key, but %s cannot be read: %w; %s", a.Mode, name, cause, remedy)
}

func readKeyFile(path string) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() || info.Size() > maxKeyFile { // a pipe would hold up a reload
		return nil, fmt.Errorf("%s is no key file; it must be a plain file with one key on each line", path)
	}
	return os.ReadFile(path)
}

func parseKeys(path string, data []byte) (keys []auth.Key, err error) {
	for n, line := range strings.Split(textfile.Decode(data), "\n") {
		line = strings.TrimSpace(line)
		if line == "" || strings.HasPrefix(line, "#") {
			continue
		}
		place := fmt.Sprintf("%s:%d", path, n+1)
		switch {
		case !isBareKey(line):
			const rule = "a key is plain ASCII text on a line of its own, without a name, quotes or a comment"
			return nil, fmt.Errorf("%s: %s; %s", place, rule, makeKey)
		case len(line) < auth.MinKeyLength:
			return nil, fmt.Errorf("%s: a key needs at least %d characters; %s", place, auth.MinKeyLength, makeKey)
		case len(keys) == auth.MaxKeys:
			return nil, fmt.Errorf("%s: there can be at most %d keys; remove the old ones", place, auth.MaxKeys)
		}
		keys = append(keys, auth.NewKey(line))
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf("%s holds no key; %s, and put it there", path, makeKey)
	}
	return keys, nil
}

// isBareKey reports whether a line is free of what its writer would not mean as a part of the key. Otherwise two
// routers could have different keys that look alike.
func isBareKey(line string) bool {
	printable := !strings.ContainsFunc(line, func(r rune) bool { return r < ' ' || r > '~' })
	hasComment := strings.Contains(line, " #")
	hasName := strings.Contains(line, " = ")
	quoted := strings.Trim(line, `"'`) != line
	return printable && !hasComment && !hasName && !quoted
}

// Credential reports whether the keys are systemd's copy of DefaultKeyFile, which is made only at a start.
func (a Auth) Credential() bool {
	return a.Mode.Signs() && a.KeyFile == "" && a.keyFilePath() != DefaultKeyFile
}
