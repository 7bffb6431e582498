package daemon

import (
	"cmp"
	"os"
	"syscall"
	"time"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/router"
)

const (
	// maxLateness is more than a healthy host ever adds to a timer.
	maxLateness = 50 * time.Millisecond
	// After a timer that is late by heldUp, the sockets' readers get readersTurn.
	heldUp      = 20 * time.Millisecond
	readersTurn = time.Millisecond
	// maxWaited is more than a packet waits for the processor, short of a stall.
	maxWaited = 10 * time.Second
	// auditInterval bounds for how long a sysctl stays wrong whose change the kernel does not report.
	auditInterval = 20 * time.Second
	// maxSleep stands in for a deadline of never, which a 32-bit timer cannot hold.
	maxSleep = time.Hour
)

// alarm is the event loop's one timer.
type alarm struct {
	timer kernel.Timer
	// due is the deadline for which it is set, or 0 before the first.
	due mono.Time
}

// set spares the system call if the timer is already running towards that deadline.
func (a *alarm) set(now, due mono.Time) {
	if due == a.due && due > now {
		return
	}
	a.due = due
	a.timer.Set(due.Sub(now))
}

// overdue returns how long ago the deadline passed. It is negative before then.
func (a *alarm) overdue(now mono.Time) time.Duration {
	if a.due == 0 {
		return 0
	}
	return now.Sub(a.due)
}

// loop runs until a signal, and returns whether the routes are to stay.
func (d *daemon) loop(signals <-chan os.Signal) (keepRoutes bool) {
	audits := time.NewTicker(auditInterval)
	defer audits.Stop()
	var drained <-chan time.Time
	for {
		for range len(d.events.ready) {
			d.deliver(<-d.events.ready)
		}
		for range len(d.checks.findings) {
			d.takeFinding(<-d.checks.findings)
		}
		d.advanceAll()

		select {
		case b := <-d.events.ready:
			d.deliver(b)
		case f := <-d.checks.findings:
			d.takeFinding(f)
		case <-d.alarm.timer.Expired():
			d.yieldIfHeldUp()
		case <-d.events.linksChanged:
			d.refreshInterfaces()
		case <-d.events.setupChanged:
			d.audit()
		case <-audits.C:
			d.audit()
		case <-drained:
			return false
		case call := <-d.events.calls:
			call()
		case s := <-signals:
			switch {
			case s == syscall.SIGHUP:
				_ = d.reload() // it logs its own failure
			case drained != nil: // a second signal cuts the draining short
				return false
			case s == syscall.SIGUSR2 && !d.successorCanStart():
			case s == syscall.SIGUSR2, d.cfg.Kernel.KeepRoutesOnExit:
				return true
			default:
				drained = time.After(d.drainBeforeStop())
			}
		}
	}
}

// yieldIfHeldUp gives the readers a turn when the timer has fired late. The daemon has
// then been held up, and a HELLO that looks overdue may be waiting in a socket.
func (d *daemon) yieldIfHeldUp() {
	if d.alarm.overdue(d.now()) > heldUp {
		time.Sleep(readersTurn)
	}
}

// deliver hands a router its packets, and breaks off for the timers if they take long.
func (d *daemon) deliver(b *inbox) {
	var busySince mono.Time
	for p := range b.take {
		now := d.now()
		b.instance.noteLateness(now, &d.alarm)
		b.instance.router.Receive(now, b.iface, p.Source, p.Data, waited(p.Arrived))
		busySince = cmp.Or(busySince, now)
		timersWaitSince := max(busySince, d.alarm.due)
		if now.Sub(timersWaitSince) > maxLateness {
			d.advanceAll()
			busySince = 0
		}
	}
}

// waited returns how long ago a packet arrived, or 0 if that is unknown or the wall clock has jumped.
func waited(arrived time.Time) time.Duration {
	if since := time.Since(arrived); since > 0 && since < maxWaited {
		return since
	}
	return 0
}

func (d *daemon) takeFinding(f finding) {
	now := d.now()
	for _, i := range d.instances {
		i.noteLateness(now, &d.alarm)
	}
	f(now)
}

// advanceAll does all that is due, and sets the alarm.
func (d *daemon) advanceAll() {
	begun := d.now()
	next := min(d.service.feedWatchdog(begun), begun.Add(maxSleep))
	for _, i := range d.instances {
		i.noteLateness(d.now(), &d.alarm)
		d.advance(i)
		next = min(next, i.router.Deadline())
	}
	// A deadline that has passed during this work counts as missed, but only since the work began.
	d.alarm.set(d.now(), max(next, begun))
}

// advance lets a router act, and carries out what it wants.
func (d *daemon) advance(i *instance) {
	now := d.now()
	i.router.SetTracing(d.debugging())
	out := i.advance(now, d.now)
	if d.state.outgrown(i.name(), i.router.Counters()) { // before packets with those numbers leave
		d.saveState()
	}
	d.send(i, out.Packets)
	d.sendEchoes(i, out.Echoes)
	routesChanged := i.takeRoutes(out)
	if routesChanged {
		d.install(i)
	}
	d.handleEvents(now, i, out.Events)
	if out.Job != nil {
		go d.analyse(i, out.Job)
	}
}

func (d *daemon) send(i *instance, packets []router.Datagram) {
	for _, p := range packets {
		err := i.sockets.send(p.Iface, p.Data)
		if err == nil {
			continue
		}
		d.counts.SendErrors++
		name := d.mesh.nameOf(p.Iface)
		d.notices.warn(d.now(), "send "+i.name()+name, lastingFault,
			"cannot send; if this lasts, check the firewall, or set peers on an interface without broadcast",
			"instance", i.name(), "interface", name, "error", err)
	}
}

// analyse runs away from the event loop.
func (d *daemon) analyse(i *instance, job *fisheye.Job) {
	kernel.AllowPreemption()
	begun := time.Now()
	job.Run()
	took := time.Since(begun)
	_ = d.call(d.ctx, func() { // it fails only when the daemon stops
		i.timings.Analysis.Observe(took)
		i.router.Analysed(d.now(), job)
	})
}
