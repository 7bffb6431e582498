package config

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"

	"github.com/BurntSushi/toml"
)

// rawTable is a TOML table whose values have been parsed, but not yet given a type.
type rawTable = map[string]toml.Primitive

// decoder puts one TOML document into a Config, key by key, so that an error can name its key and place.
type decoder struct {
	meta toml.MetaData
	// placeOf tells where the document has a path.
	placeOf func(keyPath) string
	// isOption is set for the document of one --set, which has just one key.
	isOption bool
	// places gains each path that is decoded.
	places places
}

func (d *decoder) decode(document rawTable, into *Config) error {
	return d.table(reflect.ValueOf(into).Elem(), document, "")
}

// table takes the keys in sorted order, so that a file with several mistakes always gives the same error.
func (d *decoder) table(v reflect.Value, table rawTable, tablePath keyPath) error {
	for _, name := range slices.Sorted(maps.Keys(table)) {
		path := tablePath.child(name)
		field, known := fieldOf(v.Type(), name)
		if !known {
			return d.unknown(path, table[name])
		}
		d.places[path] = d.placeOf(path)
		if err := d.field(v.FieldByIndex(field.Index), field.Tag, table[name], path); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) unknown(path keyPath, raw toml.Primitive) error {
	// If an option misspells a table, the key within makes for better advice.
	inner, _ := d.asTable(raw)
	if d.isOption && len(inner) > 0 {
		path = path.child(slices.Sorted(maps.Keys(inner))[0])
	}
	return fmt.Errorf("%s: unknown key %q; %s", d.placeOf(path), path.key(), suggest(path.key()))
}

func (d *decoder) asTable(raw toml.Primitive) (table rawTable, ok bool) {
	// The library would take any value for an empty map, but it takes only a table for a struct.
	if err := d.meta.PrimitiveDecode(raw, &struct{}{}); err != nil {
		return nil, false
	}
	err := d.meta.PrimitiveDecode(raw, &table)
	return table, err == nil
}

func (d *decoder) field(v reflect.Value, tag reflect.StructTag, raw toml.Primitive, path keyPath) error {
	switch {
	case isTable(v.Type()):
		return d.subtable(v, raw, path)
	case isTableArray(v.Type()):
		return d.tableArray(v, raw, path)
	}
	return d.value(v, tag, raw, path)
}

func (d *decoder) subtable(v reflect.Value, raw toml.Primitive, path keyPath) error {
	table, ok := d.asTable(raw)
	if !ok {
		return fmt.Errorf("%s: %q is a section; write [%s] with its keys below", d.placeOf(path), path.key(), path.key())
	}
	return d.table(v, table, path)
}

// tableArray replaces the whole array.
func (d *decoder) tableArray(v reflect.Value, raw toml.Primitive, path keyPath) error {
	var tables []toml.Primitive
	if err := d.meta.PrimitiveDecode(raw, &tables); err != nil {
		const format = "%s: %q may appear several times; write [[%s]], in double brackets, before each"
		return fmt.Errorf(format, d.placeOf(path), path.key(), path.key())
	}
	v.Set(reflect.MakeSlice(v.Type(), len(tables), len(tables)))
	for n, table := range tables {
		element := path.element(n)
		d.places[element] = d.placeOf(element)
		if err := d.subtable(v.Index(n), table, element); err != nil {
			return err
		}
	}
	return nil
}

// value leaves v as it was if the new value is refused.
func (d *decoder) value(v reflect.Value, tag reflect.StructTag, raw toml.Primitive, path keyPath) error {
	decoded := reflect.New(v.Type())
	err := d.meta.PrimitiveDecode(raw, decoded.Interface())
	if err == nil && allowed(decoded.Elem(), tag) {
		v.Set(decoded.Elem())
		return nil
	}
	given := literal("that")
	if !mayHoldSecret(path.key()) {
		_ = d.meta.PrimitiveDecode(raw, &given) // a literal takes any value
	}
	return fmt.Errorf("%s: %s cannot be %s; it must be %s", d.placeOf(path), path.key(), given, wanted(v.Type(), tag))
}

// literal is a TOML value as an error message shows it.
type literal string

// UnmarshalTOML implements toml.Unmarshaler.
func (s *literal) UnmarshalTOML(value any) error {
	if text, ok := value.(string); ok {
		value = strconv.Quote(text)
	}
	*s = literal(fmt.Sprint(value))
	return nil
}
