package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/olsrd/olsrd/internal/auth"
)

const (
	first  = "Zm9yIHRoZSB0ZXN0cyBvbmx5"
	second = "a second key, with spaces"
)

func TestKeyFilesAsPeopleSaveThem(t *testing.T) {
	text := "# the mesh's keys\n" + first + "\n\n  " + second + " \t\n"
	for _, saved := range []string{
		text,
		strings.TrimSpace(text),
		"\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"),
		"\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00") + "\x00",
	} {
		keys, err := parseKeys("keys", []byte(saved))
		if !reflect.DeepEqual(keys, []auth.Key{auth.NewKey(first), auth.NewKey(second)}) {
			t.Errorf("%q: %d keys, %v", saved, len(keys), err)
		}
	}
}

func TestKeyErrorsNameTheLineAndNoKey(t *testing.T) {
	for text, want := range map[string]string{
		"":                            "keys holds no key",
		"\n" + first[:15]:             "keys:2: a key needs at least 16",
		first + " # until May":        "keys:1: a key is plain ASCII",
		first + "\u00a0é":             "keys:1: a key is plain ASCII",
		`"` + first + `"`:             "keys:1: a key is plain ASCII",
		"key = " + first:              "keys:1: a key is plain ASCII",
		strings.Repeat(first+"\n", 5): "keys:5: there can be at most 4",
	} {
		_, err := parseKeys("keys", []byte(text))
		if err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), first[:8]) {
			t.Errorf("%q: %v", text, err)
		}
	}
	for _, path := range []string{first, t.TempDir()} {
		_, err := Auth{Mode: auth.Sign, KeyFile: path}.ReadKeys()
		if err == nil || strings.Contains(err.Error(), first) {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestKeyInTheSettingsIsRefusedAndNotRepeated(t *testing.T) {
	for _, setting := range []string{
		"auth.key_file='" + first + "'",
		"auth.key_file=['" + first + "']",
		"auth.key='" + first + "'",
		"auth.key=" + first[3:],
	} {
		_, inFile := Source{}.Parse(setting)
		_, inSet := Source{Sets: []string{setting}}.Load()
		for _, err := range []error{inFile, inSet} {
			if err == nil || strings.Contains(err.Error(), first[3:7]) {
				t.Errorf("%s: %v", setting, err)
			}
		}
	}
}

func TestKeysComeFromTheCredentialUnlessAFileIsNamed(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("CREDENTIALS_DIRECTORY", folder)
	for name, key := range map[string]string{credential: first, "named": second} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(key), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for named, want := range map[string]string{"": first, filepath.Join(folder, "named"): second} {
		file, err := Auth{Mode: auth.Require, KeyFile: named}.ReadKeys()
		if !reflect.DeepEqual(file.Keys, []auth.Key{auth.NewKey(want)}) || file.Exposed {
			t.Errorf("%q: %+v, %v", named, file, err)
		}
	}
}

// FuzzSettings feeds one text to the settings file, to --set and to the key file.
func FuzzSettings(f *testing.F) {
	reference, err := os.ReadFile("../../configs/gateway.toml")
	if err != nil {
		f.Fatal(err)
	}
	for _, seed := range []string{
		string(reference), "fisheye.schedule=2,255", "metric.link_speed = '54Mbit'\nrouting.jump_threshold = 2", first,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if keys, err := parseKeys("keys", []byte(text)); (err == nil) != (len(keys) > 0) || len(keys) > auth.MaxKeys {
			t.Errorf("%d keys, %v", len(keys), err)
		}
		fromFile, _ := Source{}.Parse(text)
		fromSet, _ := Source{Sets: []string{text}}.Parse("")
		for _, cfg := range []*Config{fromFile, fromSet} {
			if cfg == nil {
				continue
			}
			var printed strings.Builder
			if err := cfg.Write(&printed); err != nil {
				t.Fatal(err)
			}
			if _, err := (Source{}).Parse(printed.String()); err != nil {
				t.Errorf("what check prints is refused: %v", err)
			}
		}
	})
}

func TestMisplacedSettingsAreNotAdvisedAway(t *testing.T) {
	for text, want := range map[string]string{
		"[[interface]]\nname = 'a'\nauth.mode = 'require'": `"auth" belongs to no section`,
		"[log]\nfamily = 'both'":                           `"family" belongs to no section`,
		"[authentication]\nmode = 'require'":               `did you mean "auth"?`,
		"[auth]\nkey = 'x'":                                "auth.key_file names",
	} {
		if _, err := (Source{}).Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", text, err)
		}
	}
}
