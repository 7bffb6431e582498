package lab

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/lab/testnet"
)

func (d *demo) printHelp() {
	fmt.Printf(`Commands, where A and B are routers from 0 to %d:
  show A [TOPIC] [--json]   status, links, neighbors, topology, routes or scopes
  ping A B                  send a packet there and back
  cut A B, join A B         put two routers out of range, or in
  kill A, start A           end a daemon with SIGKILL, or start it again
  log A                     print a daemon's log
  run A PROGRAM [ARG]...    run a program in a router's namespace
  quit                      clean up; Ctrl-C does the same
From another terminal: %s show routes --socket %s
`, len(d.Nodes)-1, os.Getenv("OLSRD"), d.Nodes[0].Socket())
}

// explore takes commands until the user quits. When the input ends, the mesh stays up until a signal.
func (d *demo) explore(ctx context.Context) error {
	d.printHelp()
	lines := make(chan string)
	go func() {
		input := bufio.NewScanner(os.Stdin)
		for input.Scan() {
			lines <- strings.TrimSpace(input.Text())
		}
	}()
	for {
		fmt.Print("> ")
		select {
		case <-ctx.Done():
			fmt.Println()
			return nil
		case line := <-lines:
			if line == "quit" || line == "exit" {
				return nil
			}
			if err := d.obey(ctx, strings.Fields(line)); err != nil {
				fmt.Println(err)
			}
		}
	}
}

// namedNode returns the router that the first of the words names, or nil.
func (d *demo) namedNode(words []string) *testnet.Node {
	if len(words) == 0 {
		return nil
	}
	id, err := strconv.Atoi(words[0])
	if err != nil || !within(id, 0, len(d.Nodes)-1) {
		return nil
	}
	return d.Nodes[id]
}

func (d *demo) obey(ctx context.Context, words []string) error {
	if len(words) == 0 {
		return nil
	}
	verb := words[0]
	a := d.namedNode(words[1:])
	if a == nil {
		d.printHelp()
		return nil
	}
	rest := words[2:]
	b := d.namedNode(rest)
	switch {
	case verb == "show":
		_ = d.show(a, rest...) // its output tells of a failure
	case verb == "kill":
		a.Kill()
	case verb == "start":
		return d.start(a)
	case verb == "log":
		fmt.Print(a.Log())
	case verb == "run" && len(rest) > 0:
		cmd := exec.CommandContext(ctx, rest[0], rest[1:]...)
		cmd.Stdout = os.Stdout
		cmd.Stderr = os.Stderr
		return a.Do(cmd.Run)
	case verb == "cut" && b != nil:
		return d.SetLink(a.ID, b.ID, false)
	case verb == "join" && b != nil:
		return d.SetLink(a.ID, b.ID, true)
	case verb == "ping" && b != nil:
		d.ping(a, b)
	default:
		d.printHelp()
	}
	return nil
}

func (d *demo) ping(from, to *testnet.Node) {
	answered := from.Ping(to.Addr(d.ipv6), time.Second)
	if answered {
		fmt.Println("delivered")
	} else {
		fmt.Println("lost")
	}
}
