package config

import (
	"errors"
	"math"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/adr"
)

// errValue is never shown: the decoder says what the setting takes.
var errValue = errors.New("bad value")

// Duration is written like "2s" or "1m30s", or as a number of seconds.
type Duration time.Duration

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	if err != nil {
		parsed, err = time.ParseDuration(string(text) + "s")
	}
	*d = Duration(parsed)
	return err
}

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// String writes 5m0s as 5m, and 1h0m0s as 1h.
func (d Duration) String() string {
	text := time.Duration(d).String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}

// BitRate is in bits per second, written like "54Mbit", "54M" or 54000000.
type BitRate uint64

const (
	kilobit = 1e3
	megabit = 1e6
	gigabit = 1e9

	// A rate outside these is more likely a forgotten or doubled unit than a real link.
	minBitRate = kilobit
	maxBitRate = 1000 * gigabit
)

// rateUnits are in falling order.
var rateUnits = [...]struct {
	prefix string
	scale  float64
}{{"G", gigabit}, {"M", megabit}, {"k", kilobit}}

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *BitRate) UnmarshalText(text []byte) error {
	number := strings.ToLower(string(text))
	number = strings.TrimSuffix(number, "/s")
	number = strings.TrimSuffix(number, "bit")
	scale := 1.0
	for _, unit := range rateUnits {
		if bare, found := strings.CutSuffix(number, strings.ToLower(unit.prefix)); found {
			number = bare
			scale = unit.scale
			break
		}
	}
	value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	value *= scale
	inRange := value >= minBitRate && value <= maxBitRate // which NaN is not
	if err != nil || !inRange {
		return errValue
	}
	*r = BitRate(math.Round(value))
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (r BitRate) MarshalText() ([]byte, error) {
	value := float64(r)
	prefix := ""
	for _, unit := range rateUnits {
		if value >= unit.scale {
			value /= unit.scale
			prefix = unit.prefix
			break
		}
	}
	return []byte(strconv.FormatFloat(value, 'f', -1, 64) + prefix + "bit"), nil
}

// ListenAddr is a TCP address and port, or empty for none.
type ListenAddr string

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *ListenAddr) UnmarshalText(text []byte) error {
	*a = ListenAddr(text)
	if len(text) == 0 {
		return nil
	}
	host, port, err := net.SplitHostPort(string(text))
	if err != nil {
		return err
	}
	// No other name is taken, since a router may have no name service until it routes.
	if host != "" && host != "localhost" {
		if _, err := netip.ParseAddr(host); err != nil {
			return err
		}
	}
	_, err = strconv.ParseUint(port, 10, 16)
	return err
}

// Threshold is a number of hops from 1 to 255, or "partitions".
type Threshold adr.Threshold

const (
	// maxThreshold is the greatest hop count that a message can carry.
	maxThreshold = 255
	// partitionsOnly is the name of the infinite threshold.
	partitionsOnly = "partitions"
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *Threshold) UnmarshalText(text []byte) error {
	value, err := strconv.ParseFloat(string(text), 64)
	if string(text) == partitionsOnly || math.IsInf(value, 1) {
		*t = Threshold(adr.PartitionsOnly)
		return nil
	}
	inRange := value >= 1 && value <= maxThreshold // which NaN is not
	if err != nil || !inRange {
		return errValue
	}
	*t = Threshold(value)
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (t Threshold) MarshalText() ([]byte, error) {
	if adr.Threshold(t) == adr.PartitionsOnly {
		return []byte(partitionsOnly), nil
	}
	return strconv.AppendFloat(nil, float64(t), 'f', -1, 64), nil
}
