// Command olsrlab is for a workstation: it runs a demo mesh, simulations, scope
// analyses and benchmarks.
package main

import (
	"os"

	"github.com/olsrd/olsrd/internal/lab"
)

func main() {
	os.Exit(lab.Main(os.Args))
}
