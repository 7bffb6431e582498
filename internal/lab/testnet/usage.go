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
// For FRR, they are the sums over its programs.
func (n *Node) Usage() (cpu time.Duration, residentKiB int, err error) {
	residentKiB, err = n.memory("VmRSS:")
	if err != nil {
		return 0, 0, err
	}
	pid := strconv.Itoa(n.PID())
	if n.daemon.kind == FRR {
		return usageOfChildren(pid)
	}
	return processorTime(pid), residentKiB, nil
}

func usageOfChildren(pid string) (cpu time.Duration, residentKiB int, err error) {
	children, err := os.ReadFile("/proc/" + pid + "/task/" + pid + "/children")
	for child := range strings.FieldsSeq(string(children)) {
		resident, _ := statusKiB(child, "VmRSS:") // one that has just ended holds no memory
		residentKiB += resident
		cpu += processorTime(child)
	}
	return cpu, residentKiB, err
}

func processorTime(pid string) (cpu time.Duration) {
	threads, _ := filepath.Glob("/proc/" + pid + "/task/*/schedstat") // the pattern is well-formed
	for _, path := range threads {
		var spent time.Duration
		if data, err := os.ReadFile(path); err == nil { // a thread may have ended
			_, _ = fmt.Sscanf(string(data), "%d", &spent)
		}
		cpu += spent
	}
	return cpu
}

// PeakKiB returns the most resident memory that the node's daemon has had.
func (n *Node) PeakKiB() (int, error) { return n.memory("VmHWM:") }

func (n *Node) memory(field string) (int, error) {
	kib, found := statusKiB(strconv.Itoa(n.PID()), field)
	if !found {
		return 0, fmt.Errorf("the daemon on node %d has ended: %s", n.ID, strings.TrimSpace(n.Log()))
	}
	return kib, nil
}

// statusKiB reads a size from the status of a process. One that has ended has none.
func statusKiB(pid, field string) (kib int, found bool) {
	data, readErr := os.ReadFile("/proc/" + pid + "/status")
	_, after, _ := strings.Cut(string(data), field)
	_, scanErr := fmt.Sscanf(strings.TrimSpace(after), "%d", &kib)
	return kib, errors.Join(readErr, scanErr) == nil
}
