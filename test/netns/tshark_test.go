//go:build tools

package netns

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

func (m *mesh) writePcap(frames []testnet.Frame) string {
	path := filepath.Join(m.t.TempDir(), "sent.pcap")
	file, err := os.Create(path)
	m.must(err)
	defer file.Close()
	w := pcapgo.NewWriter(file)
	m.must(w.WriteFileHeader(1<<16, layers.LinkTypeRaw))
	for _, f := range frames {
		m.must(w.WritePacket(gopacket.CaptureInfo{Timestamp: f.At, CaptureLength: len(f.IP), Length: len(f.IP)}, f.IP))
	}
	return path
}

func (m *mesh) tshark(pcap string, args ...string) string {
	output, err := exec.Command("tshark", append([]string{"-n", "-r", pcap}, args...)...).Output()
	m.must(err)
	return string(output)
}

func TestToolTsharkFindsNothingMalformed(t *testing.T) {
	t.Parallel()
	for setting, want := range map[string]struct{ field, types string }{
		"metric.kind=etx":       {"olsr.message_type", "201 202 3 4 215"},
		"metric.kind=etx_ffeth": {"olsr.message_type", "201 202 3 4 215"},
		"metric.kind=hop":       {"olsr.message_type", "1 2 3 4 215"},
		"protocol=olsrv2":       {"packetbb.msg.type", "0 1 245"},
		"auth.mode=require":     {"olsr.message_type", "201 202 3 4 215 216"},
		"auth.mode=require protocol=olsrv2 auth.olsrv2_icv=message": {"packetbb.msgtlv.type", "5 6"},
		"auth.mode=require protocol=olsrv2 auth.olsrv2_icv=olsrd2":  {"packetbb.pkttlv.type", "5 245"},
	} {
		t.Run(setting, func(t *testing.T) {
			t.Parallel()
			m := newMesh(t, netgraph.Ring(5), append(strings.Fields(setting), "family=both")...)
			m.settings = append(m.settings, "auth.key_file="+m.writeKeys(0, oldKey))
			capture, err := m.Nodes[0].Capture(testnet.Radio)
			m.must(err)
			var networks []string
			for i := range 400 {
				networks = append(networks, fmt.Sprintf("10.%d.%d.0/24", 100+i%100, i/2), fmt.Sprintf("fd79:%x::/48", i*97))
			}
			m.run(0, testnet.Daemon{File: announcing(networks), Interfaces: []string{testnet.Radio, m.wire(0, 2, 1)}})
			m.startAll()
			m.connected()
			m.reload(0, announcing(networks[100:]))
			m.must(m.SetLink(0, 1, false))
			m.awaitLog(0, "link down")
			m.connected()

			pcap := m.writePcap(capture.Frames())
			const objections = `(olsr || packetbb) && (_ws.malformed || _ws.expert.severity >= "Warning")`
			if bad := m.tshark(pcap, "-Y", objections); bad != "" {
				t.Errorf("tshark objects to:\n%s", bad)
			}
			for _, family := range []string{"ip", "ipv6"} {
				seen := strings.FieldsFunc(
					m.tshark(pcap, "-Y", family, "-T", "fields", "-e", want.field),
					func(r rune) bool { return r == ',' || r == '\n' },
				)
				for _, messageType := range strings.Fields(want.types) {
					if !slices.Contains(seen, messageType) {
						t.Errorf("tshark saw no message of type %s over %s", messageType, family)
					}
				}
			}
		})
	}
}
