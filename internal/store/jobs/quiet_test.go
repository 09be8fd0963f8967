package jobs

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestRepeatedErrorIsLoggedOncePerPeriod(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var output strings.Builder
		log := slog.New(&quietHandler{Handler: slog.NewTextHandler(&output, nil)})
		for range 25 {
			log.Info("routine")
			log.Error("fetching")
			time.Sleep(time.Second)
		}
		log.Warn("another")
		for message, want := range map[string]int{"routine": 0, "fetching": 3, "another": 1} {
			if got := strings.Count(output.String(), message); got != want {
				t.Errorf("%q was logged %d times, want %d", message, got, want)
			}
		}
	})
}
