// Command olsrd is a routing daemon for wireless meshes that speaks OLSR and OLSRv2.
package main

import (
	"os"

	"github.com/olsrd/olsrd/internal/daemon/cli"
)

func main() {
	os.Exit(cli.Execute(cli.Olsrd(), os.Args[1:]))
}
