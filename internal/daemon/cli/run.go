package cli

import (
	"os"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/daemon"
)

const (
	// threads is one because the event loop is one goroutine, and waking a second
	// thread for each packet would cost more than all the work.
	threads = 1
	// gcPercent is half of Go's default, as a router has more processor time to spare than memory.
	gcPercent = 50
	// softMemoryLimit is reached only under a flood. Near it, garbage is collected still more often.
	softMemoryLimit = 40 << 20
)

func runCommand() *cobra.Command {
	var settings settingsOptions
	cmd := &cobra.Command{
		Use:   "run " + settingsUsage,
		Short: "run the daemon in the foreground",
		Long: `Run the daemon in the foreground.

Given neither a file nor an interface, it reads ` + config.DefaultFile + `.
SIGTERM drains it, stops it and removes its routes. SIGUSR2 stops it and leaves them
for the next, unless the settings have become bad. SIGHUP reloads the settings.`,
		Example: `  olsrd run wlan0
  olsrd run --set protocol=olsrv2 --set family=both wlan0 eth0`,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, interfaces []string) error {
			tuneRuntime()
			return daemon.Run(settings.source(cmd, interfaces), cmd.ErrOrStderr())
		},
	}
	settings.declare(cmd)
	return cmd
}

// tuneRuntime suits Go's runtime to a small router, wherever the environment does not say otherwise.
func tuneRuntime() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(threads)
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(softMemoryLimit)
	}
}
