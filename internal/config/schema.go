package config

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// isTable reports whether a type is a TOML table rather than a value.
func isTable(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && t.PkgPath() == reflect.TypeFor[Config]().PkgPath()
}

func isTableArray(t reflect.Type) bool { return t.Kind() == reflect.Slice && isTable(t.Elem()) }

func join(table, key string) string { return strings.TrimPrefix(table+"."+key, ".") }

func fieldOf(table reflect.Type, key string) (reflect.StructField, bool) {
	for f := range table.Fields() {
		if f.Tag.Get("toml") == key {
			return f, true
		}
	}
	return reflect.StructField{}, false
}

// Keys returns every key that holds a value.
func Keys() []string { return keysOf(reflect.TypeFor[Config](), "") }

func keysOf(table reflect.Type, prefix string) (keys []string) {
	for f := range table.Fields() {
		switch key := join(prefix, f.Tag.Get("toml")); {
		case isTable(f.Type):
			keys = append(keys, keysOf(f.Type, key)...)
		case isTableArray(f.Type):
			keys = append(keys, keysOf(f.Type.Elem(), key)...)
		default:
			keys = append(keys, key)
		}
	}
	return keys
}

// wanted describes the values that a field takes.
func wanted(t reflect.Type, tag reflect.StructTag) string {
	bounds := ""
	if least, ok := tag.Lookup("min"); ok {
		bounds = fmt.Sprintf(" from %s to %s", least, tag.Get("max"))
	}
	if choices, ok := tag.Lookup("oneof"); ok {
		return `one of "` + strings.ReplaceAll(choices, " ", `", "`) + `"`
	}
	switch t {
	case reflect.TypeFor[Duration]():
		return "a time" + bounds + `, such as "2s"`
	case reflect.TypeFor[BitRate]():
		return `a bit rate from 1kbit to 1000Gbit, such as "54Mbit"`
	case reflect.TypeFor[Threshold]():
		return `a number from 1 to 255, or "partitions"`
	case reflect.TypeFor[ListenAddr]():
		return `an address and port such as "127.0.0.1:9698", or "" for none`
	case reflect.TypeFor[netip.Addr]():
		return `an IP address such as "10.0.0.1"`
	case reflect.TypeFor[netip.Prefix]():
		return `a network such as "10.1.0.0/24"`
	}
	switch t.Kind() {
	case reflect.Pointer:
		return wanted(t.Elem(), tag)
	case reflect.Slice:
		return "a list in square brackets, each item " + wanted(t.Elem(), tag)
	case reflect.Bool:
		return "true or false"
	case reflect.Float64:
		return "a number" + bounds
	case reflect.String:
		return "text in quotes"
	}
	return "a whole number" + bounds
}

// allowed reports whether a decoded value keeps to its field's tags.
func allowed(v reflect.Value, tag reflect.StructTag) bool {
	if v.Kind() == reflect.Pointer {
		return allowed(v.Elem(), tag)
	}
	if v.Kind() == reflect.Slice {
		for _, item := range v.Seq2() {
			if !allowed(item, tag) || item.IsZero() {
				return false
			}
		}
		return true
	}
	if choices, ok := tag.Lookup("oneof"); ok {
		return slices.Contains(strings.Fields(choices), v.String())
	}
	if _, ok := tag.Lookup("min"); !ok {
		return true
	}
	bound := func(name string) float64 {
		var d Duration
		if v.Type() == reflect.TypeOf(d) && d.UnmarshalText([]byte(tag.Get(name))) == nil {
			return float64(d)
		}
		number, _ := strconv.ParseFloat(tag.Get(name), 64)
		return number
	}
	number := v.Convert(reflect.TypeFor[float64]()).Float()
	return number >= bound("min") && number <= bound("max")
}

// suggest returns advice on an unknown key.
func suggest(key string) string {
	leaf := func(k string) string { return k[strings.LastIndex(k, ".")+1:] }
	if _, top := fieldOf(reflect.TypeFor[Config](), leaf(key)); top && key != leaf(key) {
		return fmt.Sprintf("%q belongs to no section; move it above the first one", leaf(key))
	}
	switch {
	case strings.HasPrefix(key, "auth") && maySpill(key) && distance(key, "auth.key_file") > 2:
		return "keys go into a file of their own, which auth.key_file names"
	case key == "authentication":
		return `did you mean "auth"?`
	}
	best := ""
	least := 4
	for _, known := range Keys() {
		d := distance(key, known)
		if table, _, nested := strings.Cut(known, "."); nested && distance(key, table) < min(d, least) {
			known = table
			d = distance(key, table)
		} else if leaf(key) == leaf(known) {
			d = min(d, 3)
		}
		if d < least {
			best = known
			least = d
		}
	}
	if best == "" {
		return "remove it; `olsrd check` prints every key"
	}
	return fmt.Sprintf("did you mean %q?", best)
}

// distance is Levenshtein's.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

// NeedsRestart returns the first key in which next differs and that a reload
// cannot change.
func (c *Config) NeedsRestart(next *Config) (key string, needed bool) {
	return restartKey(reflect.ValueOf(*c), reflect.ValueOf(*next), "", false)
}

func restartKey(a, b reflect.Value, prefix string, fixed bool) (string, bool) {
	if !isTable(a.Type()) {
		return prefix, fixed && !reflect.DeepEqual(a.Interface(), b.Interface())
	}
	for f := range a.Type().Fields() {
		_, marked := f.Tag.Lookup("restart")
		if key, needed := restartKey(a.FieldByIndex(f.Index), b.FieldByIndex(f.Index), join(prefix, f.Tag.Get("toml")), fixed || marked); needed {
			return key, true
		}
	}
	return "", false
}
