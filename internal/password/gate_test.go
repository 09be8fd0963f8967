package password

import (
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/limit"
)

func TestHashAndVerifyShareOneGate(t *testing.T) {
	shared := gate
	defer func() { gate = shared }()
	gate = limit.NewGate(1, 0, time.Minute)

	hasher, err := NewHasher(config.Password{Argon2Memory: 8})
	if err != nil {
		t.Fatal(err)
	}
	stored, err := hasher.Hash(t.Context(), "kq7vz2xw", Stored{})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := hasher.Verify(t.Context(), "kq7vz2xw", stored); err != nil {
		t.Fatal(err)
	}
	if err := gate.Enter(t.Context()); err != nil {
		t.Fatalf("Enter: got %v, want the gate to be free again", err)
	}
	if _, err := hasher.Hash(t.Context(), "kq7vz2xw", Stored{}); !errors.Is(err, limit.ErrBusy) {
		t.Errorf("Hash: got %v, want ErrBusy", err)
	}
	if _, err := hasher.Verify(t.Context(), "kq7vz2xw", stored); !errors.Is(err, limit.ErrBusy) {
		t.Errorf("Verify: got %v, want ErrBusy", err)
	}
}

func TestMemoryIsReleasedOnceAfterABurst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var releases atomic.Int64
		activity := make(chan struct{})
		go watchBursts(t.Context(), activity, func() {}, func() { releases.Add(1) })
		for range 20 {
			activity <- struct{}{}
			time.Sleep(time.Second)
		}
		if n := releases.Load(); n != 0 {
			t.Errorf("got %d releases during the burst, want 0", n)
		}
		time.Sleep(time.Hour)
		if n := releases.Load(); n != 1 {
			t.Errorf("got %d releases after the burst, want 1", n)
		}
	})
}
