package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/olsrd/olsrd/internal/config/textfile"
)

// Source is where settings come from, in rising precedence.
type Source struct {
	File       string   // may be empty
	Sets       []string // KEY=VALUE
	Interfaces []string
}

// Load reads and checks the settings. An error names the place, the cause and the remedy.
func (s Source) Load() (*Config, error) {
	if s.File == "" {
		return s.Parse("")
	}
	data, err := os.ReadFile(s.File)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("%s: %w; give --config a readable TOML file, or leave it out", s.File, failure.Err)
	}
	return s.Parse(textfile.Decode(data))
}

// Parse is Load with the file's text given.
func (s Source) Parse(text string) (*Config, error) {
	l := newLoader()
	if err := l.applyFile(s.File, text); err != nil {
		return nil, err
	}
	if err := l.applySets(s.Sets); err != nil {
		return nil, err
	}
	l.addInterfaces(s.Interfaces)
	l.config.complete()
	if err := (checker{l.config, l.places}).check(); err != nil {
		return nil, err
	}
	return l.config, nil
}

// Socket returns the control socket. It checks nothing else, so that a daemon can be reached while its file has a
// mistake.
func (s Source) Socket() (string, error) {
	socket, err := s.socketOfFile()
	if err != nil {
		return "", err
	}
	l := newLoader()
	l.config.Control.Socket = socket
	if err := l.applySets(s.Sets); err != nil {
		return "", err
	}
	return l.config.Control.Socket, nil
}

func (s Source) socketOfFile() (string, error) {
	data, err := os.ReadFile(s.File)
	if err != nil {
		if s.File == "" || s.File == DefaultFile { // a daemon can run without that file
			return DefaultSocket, nil
		}
		return "", err
	}
	var file struct{ Control Control }
	file.Control.Socket = DefaultSocket
	_, mistake := toml.Decode(textfile.Decode(data), &file)
	if mistake == nil || len(s.Sets) > 0 {
		return file.Control.Socket, nil
	}
	// The socket is only a guess. If nothing is there, the mistake is what the user needs to hear of.
	if _, err := os.Stat(file.Control.Socket); err != nil {
		_, err = s.Load()
		return "", err
	}
	return file.Control.Socket, nil
}

// Write prints the settings as a file that gives the same settings.
func (c *Config) Write(w io.Writer) error {
	encoder := toml.NewEncoder(w)
	encoder.Indent = ""
	return encoder.Encode(c)
}

// loader lays each source over the defaults, and remembers which one set each key.
type loader struct {
	config *Config
	places places
}

func newLoader() loader { return loader{config: Default(), places: places{}} }

func (l loader) applyFile(name, text string) error {
	var document rawTable
	meta, err := toml.Decode(text, &document)
	if err != nil {
		return syntaxError(name, err)
	}
	lines := indexLines(text)
	placeOf := func(path keyPath) string {
		if line, found := lines.find(path); found {
			return fmt.Sprintf("%s:%d", name, line)
		}
		return name
	}
	d := decoder{meta: meta, placeOf: placeOf, places: l.places}
	return d.decode(document, l.config)
}

func syntaxError(file string, err error) error {
	failure, ok := errors.AsType[toml.ParseError](err)
	if !ok {
		return fmt.Errorf("%s: %w", file, err)
	}
	cause := failure.Message
	if mayHoldSecret(failure.LastKey) {
		cause = "the value of " + failure.LastKey + " cannot be read"
	}
	return fmt.Errorf("%s:%d: this is not TOML: %s; write each setting as key = value, with text in quotes",
		file, failure.Position.Line, cause)
}

func (l loader) applySets(sets []string) error {
	for _, set := range sets {
		if err := l.applySet(set); err != nil {
			return err
		}
	}
	return nil
}

var plainKey = regexp.MustCompile(`^[\w-]+(\.[\w-]+)*$`)

// applySet takes the first reading of the value that suits the key. If none does, it reports why the first did not.
func (l loader) applySet(set string) error {
	key, value, hasValue := strings.Cut(set, "=")
	place := "--set " + set
	if mayHoldSecret(key) {
		place = "--set " + key + "=…"
	}
	key = strings.TrimSpace(key)
	if !hasValue || !plainKey.MatchString(key) {
		return fmt.Errorf("%s: write it as KEY=VALUE, such as metric.kind=hop", place)
	}
	if strings.HasPrefix(key, "interface.") {
		return fmt.Errorf("%s: the settings of one interface need a file; [timers] and [metric] have them for all", place)
	}
	var refusals []error
	for _, reading := range readingsOf(value) {
		var document rawTable
		meta, err := toml.Decode(key+" = "+reading, &document)
		if err != nil {
			continue
		}
		d := decoder{meta: meta, placeOf: func(keyPath) string { return place }, isOption: true, places: l.places}
		err = d.decode(document, l.config)
		if err == nil {
			return nil
		}
		refusals = append(refusals, err)
	}
	if len(refusals) == 0 {
		return fmt.Errorf("%s: the value has characters that a setting cannot hold", place)
	}
	return refusals[0]
}

// readingsOf returns the TOML that a value of --set may stand for, since a shell makes quotes and brackets awkward:
// the value itself, a text, a list of values, and a list of texts.
func readingsOf(value string) (readings []string) {
	text := strconv.Quote(value)
	for _, reading := range []string{value, text, "[" + value + "]", "[" + strings.ReplaceAll(text, ",", `","`) + "]"} {
		// Outside quotes, # would start a comment and a newline another key.
		if strings.HasPrefix(reading, `"`) || !strings.ContainsAny(reading, "\n#") {
			readings = append(readings, reading)
		}
	}
	return readings
}

// addInterfaces adds those of the command line that no [[interface]] covers.
func (l loader) addInterfaces(names []string) {
	c := l.config
	for _, name := range names {
		if _, covered := c.Match(name); covered {
			continue
		}
		l.places[keyPath("interface").element(len(c.Interfaces)).child("name")] = "the command line"
		c.Interfaces = append(c.Interfaces, Interface{Name: name})
	}
}
