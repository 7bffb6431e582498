// Command olsrd is a routing daemon for wireless meshes that speaks OLSR and OLSRv2.
package main

import (
	"os"

	"github.com/olsrd/olsrd/internal/daemon/command"
)

func main() { os.Exit(command.Program.Main(os.Args[1:])) }
