package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/olsrd/olsrd/internal/daemon/cli"
)

// written writes the manuals, and returns a function that reads one of them.
func written(t *testing.T) func(name string) string {
	dir := t.TempDir()
	if err := write(dir, "../../configs/reference.toml"); err != nil {
		t.Fatal(err)
	}
	return func(name string) string {
		text, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
}

func TestOverviewLeadsToEveryCommandAndOption(t *testing.T) {
	read := written(t)
	overview := read("olsrd.8")
	for _, command := range cli.Olsrd().Commands() {
		name := "olsrd-" + command.Name()
		if !strings.Contains(overview, name+"(8)") {
			t.Errorf("olsrd.8 does not lead to %s(8)", name)
		}
		page := read(name + ".8")
		command.Flags().VisitAll(func(flag *pflag.Flag) {
			if !strings.Contains(page, `\fB--`+flag.Name+`\fP`) {
				t.Errorf("%s.8 does not describe --%s", name, flag.Name)
			}
		})
	}
	if !strings.Contains(overview, "olsrd.toml") || !strings.Contains(read("olsrd.toml.5"), "hello_interval") {
		t.Error("olsrd.8 does not lead to the settings")
	}
}

func TestPagesHaveNoDate(t *testing.T) {
	pages, err := commandPages()
	if err != nil || len(pages) == 0 {
		t.Fatalf("%d pages: %v", len(pages), err)
	}
	date := regexp.MustCompile(`[A-Z][a-z]{2}[ -]\d{4}`)
	for name, page := range pages {
		if found := date.FindString(page); found != "" {
			t.Errorf("%s has the date %s", name, found)
		}
	}
}
