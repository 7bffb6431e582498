package testnet

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// Usage returns the processor time and the resident memory of the node's daemon.
func (n *Node) Usage() (cpu time.Duration, residentKiB int, err error) {
	folder := "/proc/" + strconv.Itoa(n.PID())
	threads, _ := filepath.Glob(folder + "/task/*/schedstat") // the pattern is well-formed
	for _, path := range threads {
		var spent time.Duration
		if data, err := os.ReadFile(path); err == nil { // a thread may have ended
			_, _ = fmt.Sscanf(string(data), "%d", &spent)
		}
		cpu += spent
	}
	residentKiB, err = n.memory("VmRSS:")
	return cpu, residentKiB, err
}

// PeakKiB returns the most resident memory that the node's daemon has had.
func (n *Node) PeakKiB() (int, error) { return n.memory("VmHWM:") }

func (n *Node) memory(field string) (kib int, err error) {
	data, err := os.ReadFile("/proc/" + strconv.Itoa(n.PID()) + "/status")
	_, after, found := strings.Cut(string(data), field)
	if err != nil || !found {
		return 0, errors.Join(fmt.Errorf("the daemon on node %d has ended: %s", n.ID, n.Log()), err)
	}
	_, err = fmt.Sscanf(strings.TrimSpace(after), "%d", &kib)
	return kib, err
}
