package lab

import (
	"fmt"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// prepare gives the trial the graph of its seed and its daemons, and checks the options against them.
func (t *trial) prepare(topology string) error {
	if err := t.loadTopology(topology); err != nil {
		return err
	}
	if err := t.prepareFlow(); err != nil {
		if t.runs > 1 {
			return cli.Usagef("with seed %d, %v", t.seed, err)
		}
		return cli.Usagef("%v", err)
	}
	return t.assignDaemons()
}

func (t *trial) loadTopology(topology string) (err error) {
	if !isMoving(topology) {
		t.graph, err = netgraph.Load(topology, t.seed)
		return err
	}
	t.field, err = loadField(topology, t.seed)
	if err == nil {
		t.graph = t.field.Graph()
	}
	return err
}

// prepareFlow checks the scenario, and finds a flow if cuts under traffic were given none.
func (t *trial) prepareFlow() (err error) {
	if !t.relayed() {
		return nil
	}
	if err := t.scenario.check(t.graph, t.idle); err != nil {
		return err
	}
	if t.busy.count() > 0 {
		t.scenario.ping, err = t.busy.flowIn(t.graph, t.scenario.ping)
		if err != nil {
			return err
		}
	}
	if t.scenario.ping != nil && t.pingWindow()/t.pingInterval() >= testnet.MaxPings {
		return fmt.Errorf("--ping: a window can hold %d pings; lengthen the interval", testnet.MaxPings)
	}
	return nil
}

func (t *trial) assignDaemons() error {
	inTurn, err := parseDaemons(t.spec)
	if err != nil {
		return err
	}
	onRelay, err := t.busy.relayDaemon()
	if err != nil {
		return err
	}
	for router := range t.graph.Len() {
		d := inTurn[router%len(inTurn)]
		if onRelay != nil && router == t.busy.relay.router {
			d = *onRelay
		}
		d.Networks = t.scenario.networksOf(router)
		t.daemons = append(t.daemons, d)
	}
	return nil
}
