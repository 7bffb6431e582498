package config

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"reflect"
	"regexp"
	"slices"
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

// Load reads and checks the settings. An error names the place, the cause and
// the remedy.
func (s Source) Load() (*Config, error) {
	text := ""
	if s.File != "" {
		data, err := os.ReadFile(s.File)
		if path, ok := errors.AsType[*fs.PathError](err); ok {
			return nil, fmt.Errorf("%s: %w; give --config a readable TOML file, or leave it out", s.File, path.Err)
		}
		text = textfile.Decode(data)
	}
	return s.Parse(text)
}

// Parse is Load with the file's text given.
func (s Source) Parse(text string) (*Config, error) {
	l := loader{config: Default(), places: map[string]string{}}
	if err := l.file(s.File, text); err != nil {
		return nil, err
	}
	for _, set := range s.Sets {
		if err := l.set(set); err != nil {
			return nil, err
		}
	}
	c := l.config
	for _, name := range s.Interfaces {
		if _, ok := c.Match(name); !ok {
			l.places[fmt.Sprintf("interface#%d.name", len(c.Interfaces))] = "the command line"
			c.Interfaces = append(c.Interfaces, Interface{Name: name})
		}
	}
	for i := range c.Interfaces {
		c.inherit(&c.Interfaces[i])
	}
	c.complete()
	if err := l.check(); err != nil {
		return nil, err
	}
	return c, nil
}

// Socket returns the control socket. It reads nothing else, so that a daemon can
// be reached while its file has a mistake.
func (s Source) Socket() (string, error) {
	var file struct{ Control Control }
	file.Control.Socket = DefaultSocket
	if data, err := os.ReadFile(s.File); err == nil {
		// With a mistake in the file, the default is the best guess, if a daemon is there.
		if _, err := toml.Decode(textfile.Decode(data), &file); err != nil && len(s.Sets) == 0 {
			if _, absent := os.Stat(file.Control.Socket); absent != nil {
				_, err = s.Load()
				return "", err
			}
		}
	} else if s.File != "" && s.File != DefaultFile {
		return "", err
	}
	l := loader{config: Default(), places: map[string]string{}}
	l.config.Control = file.Control
	for _, set := range s.Sets {
		if err := l.set(set); err != nil {
			return "", err
		}
	}
	return l.config.Control.Socket, nil
}

// Write prints the settings as a file that gives the same settings.
func (c *Config) Write(w io.Writer) error {
	encoder := toml.NewEncoder(w)
	encoder.Indent = ""
	return encoder.Encode(c)
}

// loader decodes documents into a Config. Within it, a path is a key in which an
// element of an array of tables is written like interface#0.
type loader struct {
	config *Config
	// places tells where each path was last set.
	places map[string]string

	meta  toml.MetaData
	place func(path string) string
}

var pathIndex = regexp.MustCompile(`#\d+`)

func keyOf(path string) string { return pathIndex.ReplaceAllString(path, "") }

func (l *loader) file(name, text string) error {
	var document map[string]toml.Primitive
	meta, err := toml.Decode(text, &document)
	if parse, ok := errors.AsType[toml.ParseError](err); ok {
		if maySpill(parse.LastKey) {
			parse.Message = "the value of " + parse.LastKey + " cannot be read"
		}
		return fmt.Errorf("%s:%d: this is not TOML: %s; write each setting as key = value, with text in quotes",
			name, parse.Position.Line, parse.Message)
	} else if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	lines := locate(text)
	l.meta = meta
	l.place = func(path string) string {
		for ; path != ""; path = path[:max(strings.LastIndexAny(path, ".#"), 0)] {
			if line, ok := lines[path]; ok {
				return fmt.Sprintf("%s:%d", name, line)
			}
		}
		return name
	}
	return l.table(reflect.ValueOf(l.config).Elem(), document, "")
}

var plainKey = regexp.MustCompile(`^[\w-]+(\.[\w-]+)*$`)

func (l *loader) set(set string) error {
	key, value, ok := strings.Cut(set, "=")
	if maySpill(key) {
		set = key + "=…"
	}
	key = strings.TrimSpace(key)
	if !ok || !plainKey.MatchString(key) {
		return fmt.Errorf("--set %s: write it as KEY=VALUE, such as metric.kind=hop", set)
	}
	if strings.HasPrefix(key, "interface.") {
		return fmt.Errorf("--set %s: the settings of one interface need a file; [timers] and [metric] have them for all", set)
	}
	l.place = func(string) string { return "--set " + set }
	// A value is tried as TOML, then as text, then as a list of text.
	quoted := strconv.Quote(value)
	var err error
	for _, form := range [...]string{value, quoted, "[" + value + "]", "[" + strings.ReplaceAll(quoted, ",", `","`) + "]"} {
		var document map[string]toml.Primitive
		meta, syntax := toml.Decode(key+" = "+form, &document)
		if syntax != nil || strings.ContainsAny(form, "\n#") && form[0] != '"' {
			continue
		}
		l.meta = meta
		attempt := l.table(reflect.ValueOf(l.config).Elem(), document, "")
		if attempt == nil {
			return nil
		}
		err = cmp.Or(err, attempt)
	}
	return cmp.Or(err, fmt.Errorf("--set %s: the value has characters that a setting cannot hold", set))
}

func (l *loader) table(v reflect.Value, table map[string]toml.Primitive, prefix string) error {
	for _, name := range slices.Sorted(maps.Keys(table)) {
		path := join(prefix, name)
		field, ok := fieldOf(v.Type(), name)
		if !ok {
			return l.unknown(path, table[name])
		}
		l.places[path] = l.place(path)
		if err := l.value(v.FieldByIndex(field.Index), field.Tag, table[name], path); err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) unknown(path string, raw toml.Primitive) error {
	// In a misspelt table, the first key makes for better advice.
	if inner, ok := l.subtable(raw); ok && len(inner) > 0 && strings.HasPrefix(l.place(path), "--set") {
		path = join(path, slices.Sorted(maps.Keys(inner))[0])
	}
	return fmt.Errorf("%s: unknown key %q; %s", l.place(path), keyOf(path), suggest(keyOf(path)))
}

// subtable decodes a table. The library would take any value for an empty one.
func (l *loader) subtable(raw toml.Primitive) (table map[string]toml.Primitive, ok bool) {
	var probe struct{}
	ok = l.meta.PrimitiveDecode(raw, &probe) == nil && l.meta.PrimitiveDecode(raw, &table) == nil
	return table, ok
}

func (l *loader) value(v reflect.Value, tag reflect.StructTag, raw toml.Primitive, path string) error {
	key := keyOf(path)
	switch {
	case isTable(v.Type()):
		table, ok := l.subtable(raw)
		if !ok {
			return fmt.Errorf("%s: %q is a section; write [%s] with its keys below", l.place(path), key, key)
		}
		return l.table(v, table, path)
	case isTableArray(v.Type()):
		var tables []toml.Primitive
		if l.meta.PrimitiveDecode(raw, &tables) != nil {
			return fmt.Errorf("%s: %q may appear several times; write [[%s]], in double brackets, before each", l.place(path), key, key)
		}
		v.Set(reflect.MakeSlice(v.Type(), len(tables), len(tables)))
		for i, table := range tables {
			element := fmt.Sprintf("%s#%d", path, i)
			l.places[element] = l.place(element)
			if err := l.value(v.Index(i), "", table, element); err != nil {
				return err
			}
		}
		return nil
	}
	decoded := reflect.New(v.Type())
	if l.meta.PrimitiveDecode(raw, decoded.Interface()) != nil || !allowed(decoded.Elem(), tag) {
		var given literal
		_ = l.meta.PrimitiveDecode(raw, &given) // a literal takes any value
		if maySpill(key) {
			given = "that"
		}
		return fmt.Errorf("%s: %s cannot be %s; it must be %s", l.place(path), key, given, wanted(v.Type(), tag))
	}
	v.Set(decoded.Elem())
	return nil
}

// maySpill reports whether somebody may have given a setting a key as its value, which no error may then repeat.
func maySpill(setting string) bool {
	return strings.Contains(setting, "key") || strings.Contains(setting, "secret")
}

// literal is a TOML value as an error message shows it.
type literal string

func (s *literal) UnmarshalTOML(value any) error {
	if text, ok := value.(string); ok {
		value = strconv.Quote(text)
	}
	*s = literal(fmt.Sprint(value))
	return nil
}

var (
	headerLine = regexp.MustCompile(`^\s*(\[\[?)([^\]]+)\]`)
	keyLine    = regexp.MustCompile(`^\s*([\w\-."' \t]+?)\s*=`)
	keyNoise   = strings.NewReplacer(" ", "", "\t", "", `"`, "", "'", "")
)

// locate returns the line on which each path first appears in a valid document.
// The TOML library knows, but does not tell.
func locate(text string) map[string]int {
	lines := map[string]int{}
	counts := map[string]int{}
	table := ""
	for i, line := range strings.Split(text, "\n") {
		var path string
		if header := headerLine.FindStringSubmatch(line); header != nil {
			table = ""
			parts := strings.Split(keyNoise.Replace(header[2]), ".")
			for n, part := range parts {
				table = join(table, part)
				if n == len(parts)-1 && header[1] == "[[" {
					counts[table]++
				}
				if counts[table] > 0 {
					table += "#" + strconv.Itoa(counts[table]-1)
				}
			}
			path = table
		} else if key := keyLine.FindStringSubmatch(line); key != nil {
			path = join(table, keyNoise.Replace(key[1]))
		}
		for ; path != "" && lines[path] == 0; path = path[:max(strings.LastIndexAny(path, ".#"), 0)] {
			lines[path] = i + 1
		}
	}
	return lines
}
