// Package reference gives tests the recorded material that is kept outside the
// repository: captures of stock daemons, interop packets and real topologies.
package reference

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// Files returns the files that match a pattern below $OLSRD_SHARED. It skips the
// test if that variable is not set.
func Files(t testing.TB, pattern string) []string {
	t.Helper()
	dir := os.Getenv("OLSRD_SHARED")
	if dir == "" {
		t.Skip("set OLSRD_SHARED to the folder of reference material")
	}
	files, err := filepath.Glob(filepath.Join(dir, pattern))
	if err != nil || len(files) == 0 {
		t.Fatalf("nothing matches %s in %s (%v)", pattern, dir, err)
	}
	return files
}

// Read returns a file's content.
func Read(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// Datagram is a captured UDP packet.
type Datagram struct {
	At      time.Duration // since the first
	Source  netip.Addr
	Payload []byte
}

// Capture returns the UDP packets in a pcap file.
func Capture(t testing.TB, path string) (datagrams []Datagram) {
	t.Helper()
	reader, err := pcapgo.NewReader(bytes.NewReader(Read(t, path)))
	if err != nil {
		t.Fatal(err)
	}
	var start time.Time
	for {
		data, info, err := reader.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return datagrams
		}
		if err != nil {
			t.Fatal(err)
		}
		if start.IsZero() {
			start = info.Timestamp
		}
		frame := gopacket.NewPacket(data, reader.LinkType(), gopacket.Default)
		if udp, ok := frame.TransportLayer().(*layers.UDP); ok {
			source, _ := netip.AddrFromSlice(frame.NetworkLayer().NetworkFlow().Src().Raw())
			datagrams = append(datagrams, Datagram{At: info.Timestamp.Sub(start), Source: source, Payload: udp.Payload})
		}
	}
}
