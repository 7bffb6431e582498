// Package command is the command line of olsrd.
package command

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/daemon"
	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/status"
)

// Program is olsrd.
var Program = cli.Program{
	Name: "olsrd", Summary: "olsrd routes wireless meshes with OLSR and OLSRv2.",
	Commands: []cli.Command{
		{
			Name: "run", Args: "[--config FILE] [--set KEY=VALUE]... [INTERFACE...]", Summary: "run the daemon in the foreground", Setup: run,
			Help: `Given neither a file nor an interface, it reads ` + config.DefaultFile + `.
SIGTERM stops it and removes its routes, SIGUSR2 stops it and leaves them, and
SIGHUP reloads the settings.

Examples:
  olsrd run wlan0
  olsrd run --set protocol=olsrv2 --set family=both wlan0 eth0`,
		},
		{
			Name: "check", Args: "[--config FILE] [--set KEY=VALUE]... [INTERFACE...]", Summary: "check the settings and print them in full", Setup: check,
			Help: "It takes the arguments of `olsrd run`, needs no privileges and changes nothing.",
		},
		{Name: "show", Args: "TOPIC [ADDRESS] [--json]", Summary: "show the state of the running daemon", Help: topicHelp(), Words: topicNames(), Setup: show},
		{
			Name: "reload", Summary: "make the running daemon read its settings again", Setup: reload,
			Help: "If the new settings are bad, it says why, and the old ones stay.",
		},
		{
			Name: "import", Args: "OLD.conf", Summary: "turn stock olsrd's settings into ours", Setup: importConf,
			Help: "It prints TOML. What it could not carry over is listed on standard error, and in comments.\n\n" +
				"Example:\n  olsrd import /etc/olsrd/olsrd.conf > /etc/olsrd/olsrd.toml",
		},
		{Name: "version", Summary: "print the version", Setup: version},
	},
}

// sourceFlags declares the options that choose settings.
func sourceFlags(flags *flag.FlagSet) func(interfaces []string) config.Source {
	var sets cli.List
	file := flags.String("config", "", "read settings from this TOML `file`")
	flags.Var(&sets, "set", "override one setting, as `key=value`; may be repeated")
	return func(interfaces []string) config.Source {
		source := config.Source{File: *file, Sets: sets, Interfaces: interfaces}
		switch _, absent := os.Stat(config.DefaultFile); {
		case *file != "":
		case len(interfaces) > 0 && strings.HasSuffix(interfaces[0], ".toml"):
			fmt.Fprintf(os.Stderr, "olsrd: warning: %s is taken for an interface; put --config before a file\n", interfaces[0])
		case absent == nil && len(interfaces) > 0:
			fmt.Fprintln(os.Stderr, "olsrd: warning: since an interface is named, "+config.DefaultFile+" is not read; add --config to use it")
		case absent == nil:
			source.File = config.DefaultFile
		}
		return source
	}
}

func run(flags *flag.FlagSet) func([]string) error {
	source := sourceFlags(flags)
	return func(args []string) error {
		// The event loop is one goroutine, and waking a second thread for each
		// packet would cost more than all the work.
		if os.Getenv("GOMAXPROCS") == "" {
			runtime.GOMAXPROCS(1)
		}
		// A router has more processor time to spare than memory. Near the soft limit, which
		// only a flood reaches, garbage is collected still more often.
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(50)
		}
		if os.Getenv("GOMEMLIMIT") == "" {
			debug.SetMemoryLimit(40 << 20)
		}
		level := new(slog.LevelVar)
		return daemon.Run(source(args), slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: level})), level)
	}
}

func check(flags *flag.FlagSet) func([]string) error {
	source := sourceFlags(flags)
	quiet := flags.Bool("quiet", false, "print nothing unless something is wrong")
	return func(args []string) error {
		from := source(args)
		cfg, err := from.Load()
		if err == nil && len(cfg.Interfaces) == 0 {
			// Interfaces may yet come from the command line of `olsrd run`, so this is no failure.
			fmt.Fprintf(os.Stderr, "olsrd: warning: %s no interface; add an [[interface]], or name one to `olsrd run`\n",
				map[bool]string{true: "there is no " + config.DefaultFile + ", and so", false: from.File + " names"}[from.File == ""])
		}
		if err == nil {
			err = checkKeys(cfg)
		}
		if err != nil || *quiet {
			return err
		}
		return cfg.Write(os.Stdout)
	}
}

// checkKeys needs no privileges either, and so lets pass a file that it may not read.
func checkKeys(cfg *config.Config) error {
	file, err := cfg.Auth.ReadKeys()
	if file.Exposed {
		fmt.Fprintln(os.Stderr, "olsrd: warning: every user of this host can read the keys; run chmod 600", file.Origin)
	}
	if errors.Is(err, fs.ErrPermission) {
		fmt.Fprintln(os.Stderr, "olsrd: warning: this user may not read the keys, so they are not checked")
		return nil
	}
	return err
}

func version(*flag.FlagSet) func([]string) error {
	return func(args []string) error {
		if err := cli.NoArgs(args); err != nil {
			return err
		}
		_, err := fmt.Printf("olsrd %s (%s, %s/%s)\n", status.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
		return err
	}
}
