package daemon

import (
	"cmp"
	"context"
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/mono"
)

// loop runs until a signal, and returns whether the routes are to stay.
func (d *daemon) loop(signals <-chan os.Signal) (keepRoutes bool) {
	for {
		select {
		case b := <-d.ready:
			d.deliver(b)
		case <-d.alarm.rung:
			d.lookForArrivals()
		case <-d.linksChanged:
			d.refreshInterfaces()
		case call := <-d.calls:
			call()
		case s := <-signals:
			if s != unix.SIGHUP {
				return s == unix.SIGUSR2 || d.cfg.Kernel.KeepRoutesOnExit
			}
			_ = d.reload() // it logs its own failure
		}
		for range len(d.ready) {
			d.deliver(<-d.ready)
		}
		d.advanceAll()
	}
}

// advanceAll does all that is due, and sets the alarm.
func (d *daemon) advanceAll() {
	begun := d.now()
	next := d.service.feed(begun)
	for _, i := range d.instances {
		if late := d.now().Sub(d.timerDue); late > lateness && d.timerDue != 0 {
			i.router.Late(d.now(), late)
		}
		next = min(next, d.advance(i))
	}
	// A deadline that has passed during this work counts as missed.
	if now, due := d.now(), max(min(next, begun.Add(time.Hour)), begun); due != d.timerDue || due <= now {
		d.alarm.set(due.Sub(now))
		d.timerDue = due
	}
}

// deliver breaks off for the timers if the packets take long.
func (d *daemon) deliver(b *inbox) {
	var since mono.Time
	for source, data := range b.take {
		now := d.now()
		b.instance.router.Receive(now, b.iface, source, data)
		since = cmp.Or(since, now)
		if now.Sub(max(since, d.timerDue)) > lateness {
			d.advanceAll()
			since = 0
		}
	}
}

// lookForArrivals gives the readers a turn when the timer has fired late. The
// daemon has then been held up, and what looks overdue may be waiting in a socket.
func (d *daemon) lookForArrivals() {
	if d.now().Sub(d.timerDue) > 20*time.Millisecond {
		time.Sleep(time.Millisecond)
	}
}

// call runs f on the event loop and waits for it.
func (d *daemon) call(ctx context.Context, f func()) error {
	done := make(chan struct{})
	select {
	case d.calls <- func() { f(); close(done) }:
		<-done
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-d.ctx.Done():
		return errors.New("the daemon is stopping")
	}
}
