package daemon

import (
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"net/netip"
	"os"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/router"
)

// stateFormat is the version of the state file. Later ones may only add fields.
const stateFormat = 1

// How far ahead of use the counters are saved. Stock olsrd takes jumps of this size for
// normal ones.
const (
	seqReserve     = 2048
	versionReserve = 128
)

// stateFile is what one run hands to the next. Losing it is safe: the next run
// then sends a burst of TCs, and takes the sysctls as it finds them.
type stateFile struct {
	Format   int                      `json:"format"`
	Counters map[string]savedCounters `json:"counters"`
	Sysctls  []kernel.Override        `json:"sysctls"`
	// Borrowed has each instance's main address, if that is not from a mesh interface.
	Borrowed map[string]netip.Addr `json:"borrowed,omitempty"`
	// Placement is where the routes are, for a cleanup that cannot read the settings.
	Placement *kernel.Placement `json:"placement,omitempty"`

	path   string
	log    *slog.Logger
	warned bool
	// from holds the counters as they were at the last save of this run.
	from map[string]router.Counters
}

type savedCounters struct {
	Seq     uint16 `json:"seq"`
	ANSN    uint16 `json:"ansn"`
	Version uint32 `json:"version"`
}

func statePath(socket string) string { return socket + ".state" }

func loadState(path string, log *slog.Logger) *stateFile {
	s := &stateFile{}
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, s)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		log.Warn("ignoring an unreadable state file", "path", path, "error", err)
		s = &stateFile{}
	}
	if s.Counters == nil {
		s.Counters = map[string]savedCounters{}
	}
	if s.Borrowed == nil {
		s.Borrowed = map[string]netip.Addr{}
	}
	s.Format = stateFormat
	s.path = path
	s.log = log
	s.from = map[string]router.Counters{}
	return s
}

func (s *stateFile) counters(instance string) (router.Counters, bool) {
	saved, ok := s.Counters[instance]
	return router.Counters(saved), ok
}

// outgrown reports whether c has used up what was reserved.
func (s *stateFile) outgrown(instance string, c router.Counters) bool {
	from, ok := s.from[instance]
	if !ok {
		return true
	}
	// The differences wrap around as the counters do.
	return c.Seq-from.Seq >= seqReserve ||
		c.ANSN-from.ANSN >= versionReserve ||
		c.Version-from.Version >= versionReserve
}

func (s *stateFile) reserve(instance string, c router.Counters) {
	s.from[instance] = c
	s.Counters[instance] = savedCounters{
		Seq:     c.Seq + seqReserve,
		ANSN:    c.ANSN + versionReserve,
		Version: c.Version + versionReserve,
	}
}

// save replaces the file in one step. It does not sync: after a power cut the
// neighbours' memory is short too.
func (s *stateFile) save() {
	data, err := json.Marshal(s)
	if err == nil {
		err = os.WriteFile(s.path+".new", data, 0o600)
	}
	if err == nil {
		err = os.Rename(s.path+".new", s.path)
	}
	if err != nil && !s.warned {
		s.warned = true
		s.log.Warn("cannot save the state; stock routers will be slower to believe this one after a restart",
			"error", err)
	}
}
