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

func (d Duration) String() string {
	text := time.Duration(d).String()
	for _, zero := range [...]string{"m0s", "h0m"} {
		if strings.HasSuffix(text, zero) {
			text = text[:len(text)-2]
		}
	}
	return text
}

// BitRate is in bits per second, written like "54Mbit", "54M" or 54000000.
type BitRate uint64

var rateUnits = [...]struct {
	prefix string
	scale  float64
}{{"G", 1e9}, {"M", 1e6}, {"k", 1e3}, {"", 1}}

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *BitRate) UnmarshalText(text []byte) error {
	s := strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(string(text)), "/s"), "bit")
	for _, unit := range rateUnits {
		if number, ok := strings.CutSuffix(s, strings.ToLower(unit.prefix)); ok {
			value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
			value *= unit.scale
			if err != nil || !(value >= 1e3 && value <= 1e12) {
				break
			}
			*r = BitRate(math.Round(value))
			return nil
		}
	}
	return errValue
}

// MarshalText implements encoding.TextMarshaler.
func (r BitRate) MarshalText() ([]byte, error) {
	i := 0
	for float64(r) < rateUnits[i].scale && i < len(rateUnits)-1 {
		i++
	}
	return []byte(strconv.FormatFloat(float64(r)/rateUnits[i].scale, 'f', -1, 64) + rateUnits[i].prefix + "bit"), nil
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
	if err == nil && host != "" && host != "localhost" {
		_, err = netip.ParseAddr(host)
	}
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	return err
}

// Threshold is a number of hops from 1 to 255, or "partitions".
type Threshold adr.Threshold

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *Threshold) UnmarshalText(text []byte) error {
	value, err := strconv.ParseFloat(string(text), 64)
	switch {
	case string(text) == "partitions" || math.IsInf(value, 1):
		value = float64(adr.PartitionsOnly)
	case err != nil || !(value >= 1 && value <= 255):
		return errValue
	}
	*t = Threshold(value)
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (t Threshold) MarshalText() ([]byte, error) {
	if adr.Threshold(t) == adr.PartitionsOnly {
		return []byte("partitions"), nil
	}
	return strconv.AppendFloat(nil, float64(t), 'f', -1, 64), nil
}
