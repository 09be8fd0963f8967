package floodlog

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func expect(t *testing.T, out *testenv.Log, text string, want int) {
	t.Helper()
	if got := strings.Count(out.String(), text); got != want {
		t.Errorf("got %q %d times, want %d:\n%s", text, got, want, out)
	}
}

func TestFirstOfEachCauseIsLoggedAndTheRestCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := new(testenv.Log)
		log := New(out.Logger())
		for port := range 1000 {
			log.Error("failed", "error", fmt.Errorf("port %d: refused", port))
		}
		log.Error("failed", "error", "the disk is full")
		expect(t, out, "refused", 1)
		expect(t, out, "the disk is full", 1)

		time.Sleep(3 * interval)
		expect(t, out, "repeats=999", 1)
		expect(t, out, "\n", 3)
		log.Error("failed", "error", "the disk is full")
		expect(t, out, "the disk is full", 2)
	})
}

func TestVariedCausesAreBoundedAndHideNoOtherMessage(t *testing.T) {
	out := new(testenv.Log)
	log := New(out.Logger())
	for i := range maxCauses + 500 {
		log.Warn("wrong token", "ip", i)
	}
	log.Error("failed")
	log.Close()
	expect(t, out, "wrong token", maxCauses+1)
	expect(t, out, "repeats=500", 1)
	expect(t, out, "failed", 1)
}
