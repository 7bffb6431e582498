package command

import (
	"flag"
	"fmt"
	"os"

	"github.com/olsrd/olsrd/internal/config/olsrdconf"
	"github.com/olsrd/olsrd/internal/daemon/cli"
)

func importConf(*flag.FlagSet) func([]string) error {
	return func(args []string) error {
		if len(args) != 1 {
			return cli.Usagef("name one olsrd.conf")
		}
		data, err := os.ReadFile(args[0])
		if err != nil {
			return err
		}
		result, err := olsrdconf.Import(args[0], data)
		if err != nil {
			return err
		}
		for _, note := range result.Notes {
			fmt.Fprintln(os.Stderr, note)
		}
		_, err = fmt.Print(result.TOML)
		return err
	}
}
