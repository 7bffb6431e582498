// Command manuals writes the man pages and the shell completion into a folder. Run
// it from the top of the project.
package main

import (
	"errors"
	"log"
	"os"
	"path/filepath"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: manuals FOLDER")
	}
	if err := write(os.Args[1], "configs/reference.toml"); err != nil {
		log.Fatal(err)
	}
}

func write(dir, referenceFile string) error {
	reference, err := os.ReadFile(referenceFile)
	if err != nil {
		return err
	}
	files, err := commandPages()
	if err != nil {
		return err
	}
	files["olsrd.toml.5"] = settingsPage(string(reference))
	files["olsrd.bash"], err = bashCompletion()
	for name, text := range files {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
	return err
}
