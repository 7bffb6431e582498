package report

import (
	"context"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/sys/unix"
)

const (
	// barDelay keeps a quick command from flashing a bar.
	barDelay   = time.Second
	barRefresh = 200 * time.Millisecond
	// barWidth leaves room for the percentage and the time in 80 columns.
	barWidth = 40
)

// startBar shows how many of the total steps are done on standard error, if that is a terminal.
func startBar(total int64, done func() int64) (stop func()) {
	if !isTerminal(os.Stderr) {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var drawing sync.WaitGroup
	drawing.Go(func() { drawBar(ctx, os.Stderr, total, done) })
	return func() {
		cancel()
		drawing.Wait()
	}
}

func isTerminal(file *os.File) bool {
	_, err := unix.IoctlGetTermios(int(file.Fd()), unix.TCGETS)
	return err == nil
}

// drawBar keeps a bar up to date until ctx ends, and then erases it. A failure to draw
// is no reason to stop the work.
func drawBar(ctx context.Context, terminal io.Writer, total int64, done func() int64) {
	select {
	case <-ctx.Done():
		return
	case <-time.After(barDelay):
	}
	bar := progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(terminal),
		progressbar.OptionSetWidth(barWidth),
		progressbar.OptionSetTheme(progressbar.ThemeASCII),
		// Tasks differ too much in length for a forecast.
		progressbar.OptionSetPredictTime(false),
		progressbar.OptionSetElapsedTime(true),
		progressbar.OptionClearOnFinish(),
	)
	for {
		_ = bar.Set64(done())
		// The bar redraws itself only when its percentage changes, but the clock should run on.
		_ = bar.RenderBlank()
		select {
		case <-ctx.Done():
			_ = bar.Finish()
			return
		case <-time.After(barRefresh):
		}
	}
}
