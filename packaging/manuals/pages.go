package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"github.com/olsrd/olsrd/internal/daemon/cli"
)

// commandPages returns olsrd.8, and a page such as olsrd-run.8 for each command, by file name.
func commandPages() (map[string]string, error) {
	program := cli.Olsrd()
	program.Use += " COMMAND [OPTIONS]"
	program.Long += " The settings are described in **olsrd.toml**(5), and each command on a page of its own:\n"
	commands := []*cobra.Command{program}
	for _, command := range program.Commands() {
		program.Long += fmt.Sprintf("\n**olsrd-%s**(8)\n: %s\n", command.Name(), command.Short)
		commands = append(commands, command)
	}
	pages := map[string]string{}
	for _, command := range commands {
		page, err := commandPage(command)
		if err != nil {
			return nil, err
		}
		pages[strings.ReplaceAll(command.CommandPath(), " ", "-")+".8"] = page
	}
	return pages, nil
}

// commandPage returns a page without a date, so that every build gives the same bytes.
// Cobra always writes one, so it is given the zero time, which is then taken out.
func commandPage(command *cobra.Command) (string, error) {
	var page strings.Builder
	var undated time.Time
	command.DisableAutoGenTag = true
	err := doc.GenMan(command, &doc.GenManHeader{Section: "8", Date: &undated, Source: "olsrd"}, &page)
	return strings.Replace(page.String(), undated.Format("Jan 2006"), "", 1), err
}

// settingsPage returns olsrd.toml.5, which shows the commented reference settings as they are.
func settingsPage(reference string) string {
	// A line that begins with \& is never taken for a request to roff.
	escape := strings.NewReplacer(`\`, `\e`, "-", `\-`, "\n", "\n"+`\&`)
	return `.TH OLSRD.TOML 5
.SH NAME
olsrd.toml \- the settings of olsrd(8)
.SH SETTINGS
.nf
\&` + escape.Replace(strings.TrimSpace(reference)) + "\n.fi\n"
}
