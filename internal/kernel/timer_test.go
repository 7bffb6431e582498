package kernel

import (
	"testing"
	"time"
)

// A timer that fails leaves this test waiting until go test ends it.
func TestEachSettingOfTheTimerReplacesTheLastAndExpires(t *testing.T) {
	timer, err := OpenTimer()
	if err != nil {
		t.Fatal(err)
	}
	defer timer.Close()
	<-timer.Expired() // the one early yield, at the start
	for _, after := range []time.Duration{time.Millisecond, 0, -time.Second, time.Millisecond} {
		timer.Set(time.Hour)
		select {
		case <-timer.Expired():
			t.Fatal("a timer that is set for an hour has expired")
		default:
		}
		timer.Set(after)
		<-timer.Expired()
	}
}
