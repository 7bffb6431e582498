package daemon

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/status"
)

const (
	// Among our routers, traffic has moved once a TC has crossed the mesh and the routers have taken their turns.
	ourDrainTime = 400 * time.Millisecond
	// Stock olsrd computes routes once a second, and may need a second TC.
	stockDrainTime = 2500 * time.Millisecond
	// A flood waits in the queue at each hop.
	drainDelays = 4
	// maxDrainTime leaves a stop within the 5 s that OpenWrt's procd allows.
	maxDrainTime = 3500 * time.Millisecond
)

// commands implements status.Commands. Each runs on the event loop, and returns its outcome to the client's goroutine.
type commands struct{ *daemon }

func (c commands) onLoop(ctx context.Context, command func() error) error {
	var refusal error
	if err := c.call(ctx, func() { refusal = command() }); err != nil {
		return err
	}
	return refusal
}

func (c commands) Reload(ctx context.Context) error { return c.onLoop(ctx, c.reload) }

func (c commands) SetInterface(ctx context.Context, name string, meshes bool) error {
	return c.onLoop(ctx, func() error {
		if err := c.chosen.set(c.cfg, name, meshes); err != nil {
			return err
		}
		c.log.Info("a command has changed the mesh interfaces", "interface", name, "meshes", meshes)
		c.refreshInterfaces()
		return nil
	})
}

func (c commands) Drain(ctx context.Context, draining bool) error {
	var takes time.Duration
	err := c.onLoop(ctx, func() error {
		if draining && slices.ContainsFunc(c.instances, func(i *instance) bool { return i.settings.Model().Plain() }) {
			return errors.New(`with metric.kind = "hop", OLSRv1 has no cost with which to drain; ` +
				`set router.willingness = "never" and reload, which also cuts off whatever has no other path`)
		}
		c.draining = draining
		c.log.Info("a command has changed the draining", "draining", draining)
		c.configureAll()
		takes = c.drainTime()
		return nil
	})
	time.Sleep(takes)
	return err
}

// drainBeforeStop returns how long the daemon has to go on routing.
func (d *daemon) drainBeforeStop() time.Duration {
	if d.draining {
		return 0
	}
	d.stopping = true
	d.configureAll()
	return d.drainTime()
}

// drainTime returns how long the mesh takes to follow. A router with one neighbour and no network has nothing to move.
func (d *daemon) drainTime() (longest time.Duration) {
	for _, i := range d.instances {
		state := i.router.Snapshot(d.now())
		neighbors := status.SymmetricNeighbors(state)
		if state.Config.Model().Plain() || neighbors == 0 || neighbors == 1 && len(state.Config.Networks) == 0 {
			continue
		}
		takes := ourDrainTime
		if state.Unpredicted > 0 {
			takes = stockDrainTime
		}
		for _, channel := range state.Channels {
			longest = max(longest, takes+drainDelays*channel.Delay)
		}
	}
	return min(longest, maxDrainTime)
}
