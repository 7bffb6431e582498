package status

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

var processStart = time.Now()

// collectProcess gives the metrics that Prometheus's libraries give of any process.
// What cannot be read is left out.
func collectProcess(e emitter) {
	e.gauge("start_time_seconds", "When the process started, in seconds since 1970.", float64(processStart.UnixMilli())/1000)
	var usage unix.Rusage
	if unix.Getrusage(unix.RUSAGE_SELF, &usage) == nil {
		e.sample(counterType, "cpu_seconds_total", "", "Processor time used.", time.Duration(usage.Utime.Nano()+usage.Stime.Nano()).Seconds())
	}
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) == nil {
		e.gauge("max_fds", "The limit on open files.", float64(limit.Cur))
	}
	if unix.Getrlimit(unix.RLIMIT_AS, &limit) == nil {
		e.gauge("virtual_memory_max_bytes", "The limit on virtual memory.", float64(limit.Cur))
	}
	if open, err := os.ReadDir("/proc/self/fd"); err == nil {
		e.gauge("open_fds", "Open files.", float64(len(open)-1)) // less the folder itself
	}
	if pages := fieldsOf("/proc/self/statm", ""); len(pages) > 0 && len(pages[0]) > 1 {
		e.gauge("virtual_memory_bytes", "Virtual memory.", float64(whole(pages[0][0]))*float64(os.Getpagesize()))
		e.gauge("resident_memory_bytes", "Resident memory.", float64(whole(pages[0][1]))*float64(os.Getpagesize()))
	}
	// One line has the names, and the next the values.
	if ip := fieldsOf("/proc/self/net/netstat", "IpExt:"); len(ip) == 2 && len(ip[0]) == len(ip[1]) {
		for field, direction := range map[string]string{"InOctets": "receive", "OutOctets": "transmit"} {
			if at := slices.Index(ip[0], field); at >= 0 {
				e.counter("network_"+direction+"_bytes", "IPv4 bytes of the whole network namespace.", whole(ip[1][at]))
			}
		}
	}
}

// fieldsOf splits those lines of a file that have a prefix.
func fieldsOf(path, prefix string) (lines [][]string) {
	data, _ := os.ReadFile(path) // an unreadable file has no lines
	for line := range strings.Lines(string(data)) {
		if strings.HasPrefix(line, prefix) {
			lines = append(lines, strings.Fields(line))
		}
	}
	return lines
}

func whole(text string) uint64 {
	n, _ := strconv.ParseUint(text, 10, 64) // the kernel writes nothing else
	return n
}
