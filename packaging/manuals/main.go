// Command manuals writes the man pages and the shell completion into a folder. Run
// it from the top of the project.
package main

import (
	"errors"
	"log"
	"os"
	"path/filepath"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/daemon/command"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: manuals FOLDER")
	}
	reference, err := os.ReadFile("configs/reference.toml")
	for name, text := range map[string]string{
		"olsrd.8":      command.Program.Manual("olsrd.toml(5)"),
		"olsrd.toml.5": ".TH OLSRD.TOML 5\n.SH NAME\nolsrd.toml \\- the settings of olsrd(8)\n.SH SETTINGS\n" + cli.Verbatim(string(reference)),
		"olsrd.bash":   command.Program.Completion(),
	} {
		err = errors.Join(err, os.WriteFile(filepath.Join(os.Args[1], name), []byte(text), 0o644))
	}
	if err != nil {
		log.Fatal(err)
	}
}
