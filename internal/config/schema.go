package config

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
)

// isTable reports whether a type is a TOML table rather than a value.
func isTable(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && t.PkgPath() == reflect.TypeFor[Config]().PkgPath()
}

func isTableArray(t reflect.Type) bool { return t.Kind() == reflect.Slice && isTable(t.Elem()) }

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

func keysOf(table reflect.Type, tablePath keyPath) (keys []string) {
	for f := range table.Fields() {
		path := tablePath.child(f.Tag.Get("toml"))
		switch {
		case isTable(f.Type):
			keys = append(keys, keysOf(f.Type, path)...)
		case isTableArray(f.Type):
			keys = append(keys, keysOf(f.Type.Elem(), path)...)
		default:
			keys = append(keys, string(path))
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
			if item.IsZero() || !allowed(item, tag) { // "" decodes to the zero address or prefix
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
	number := v.Convert(reflect.TypeFor[float64]()).Float()
	return number >= parseBound(v.Type(), tag.Get("min")) && number <= parseBound(v.Type(), tag.Get("max"))
}

// parseBound reads a tag min or max of a field of type t. Tags are constants, so they have no errors to report.
func parseBound(t reflect.Type, text string) float64 {
	if t == reflect.TypeFor[Duration]() {
		d, _ := time.ParseDuration(text)
		return float64(d)
	}
	number, _ := strconv.ParseFloat(text, 64)
	return number
}

// NeedsRestart returns the first key in which next differs and that a reload cannot change.
func (c *Config) NeedsRestart(next *Config) (key string, needed bool) {
	path, needed := restartKey(reflect.ValueOf(*c), reflect.ValueOf(*next), "", false)
	return string(path), needed
}

// restartKey compares two values at a path. marked is set if it, or a table around it, has the tag restart.
func restartKey(a, b reflect.Value, path keyPath, marked bool) (keyPath, bool) {
	if !isTable(a.Type()) {
		return path, marked && !reflect.DeepEqual(a.Interface(), b.Interface())
	}
	for f := range a.Type().Fields() {
		_, fieldMarked := f.Tag.Lookup("restart")
		fieldPath := path.child(f.Tag.Get("toml"))
		changed, found := restartKey(a.FieldByIndex(f.Index), b.FieldByIndex(f.Index), fieldPath, marked || fieldMarked)
		if found {
			return changed, true
		}
	}
	return "", false
}
