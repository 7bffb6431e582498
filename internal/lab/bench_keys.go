package lab

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// key is one KEY=VALUE that an option takes among others, with commas between them.
type key struct {
	name string
	set  func(value string) error
	// needs is a key without which this one would have no effect.
	needs string
}

// setKeys reads words of the form KEY=VALUE.
func setKeys(words []string, keys []key) error {
	var given []key
	for _, word := range words {
		name, value, _ := strings.Cut(word, "=")
		at := slices.IndexFunc(keys, named(name))
		if at < 0 {
			return fmt.Errorf("unknown key %q; use %s", name, keyNames(keys))
		}
		if slices.ContainsFunc(given, named(name)) {
			return fmt.Errorf("%s is given twice", name)
		}
		if err := keys[at].set(value); err != nil {
			return fmt.Errorf("%s %w", name, err)
		}
		given = append(given, keys[at])
	}
	for _, k := range given {
		if k.needs != "" && !slices.ContainsFunc(given, named(k.needs)) {
			return fmt.Errorf("%s needs %s beside it", k.name, k.needs)
		}
	}
	return nil
}

func named(name string) func(key) bool { return func(k key) bool { return k.name == name } }

func keyNames(keys []key) string {
	var names []string
	for _, k := range keys {
		names = append(names, k.name)
	}
	return strings.Join(names, ", ")
}

// The bounds of values are far beyond any real link, and keep sums of times from overflowing.
const (
	maxKeyTime = 24 * time.Hour
	minBitRate = 100
	maxBitRate = 10e9
)

func setTime(to *time.Duration, least time.Duration) func(string) error {
	return func(value string) error {
		d, err := time.ParseDuration(value)
		if err != nil || d < least || d > maxKeyTime {
			return fmt.Errorf("must be a time from %v to %.0fh, such as 20ms or 1.5s", least, maxKeyTime.Hours())
		}
		*to = d
		return nil
	}
}

// setShare reads a percentage into a share of 1.
func setShare(to *float64) func(string) error {
	return func(value string) error {
		percent, err := strconv.ParseFloat(strings.TrimSuffix(value, "%"), 64)
		if err != nil || !within(percent, 0, 100) {
			return fmt.Errorf("must be a percentage from 0 to 100, not %q", value)
		}
		*to = percent / 100
		return nil
	}
}

func setBytes(to *int, least, most int) func(string) error {
	return func(value string) error {
		bytes, err := strconv.Atoi(value)
		if err != nil || !within(bytes, least, most) {
			return fmt.Errorf("must be a number of bytes from %d to %d", least, most)
		}
		*to = bytes
		return nil
	}
}

func setBitRate(to *float64) func(string) error {
	return func(value string) error {
		number := value
		unit := 1.0
		for suffix, factor := range map[string]float64{"k": 1e3, "M": 1e6, "G": 1e9} {
			if rest, found := strings.CutSuffix(value, suffix); found {
				number = rest
				unit = factor
			}
		}
		rate, err := strconv.ParseFloat(number, 64)
		if err != nil || !within(rate*unit, minBitRate, maxBitRate) {
			return fmt.Errorf("must be in bit/s from %d to %.0fG, such as 9600, 20k or 1.5M", minBitRate, maxBitRate/1e9)
		}
		*to = rate * unit
		return nil
	}
}

func setSwitch(to *bool) func(string) error {
	return func(value string) error {
		if value != "true" && value != "false" {
			return fmt.Errorf("must be true or false, not %q", value)
		}
		*to = value == "true"
		return nil
	}
}
