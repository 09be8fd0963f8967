package accounts_test

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sparekey/sparekey/internal/accounts"
)

func TestPacerPausesForAsLongAsALookUpTook(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pacer, began := accounts.NewPacer(), time.Now()
		var starts []time.Duration
		var callers sync.WaitGroup
		for range 3 {
			callers.Go(func() {
				err := pacer.Do(t.Context(), func() error {
					starts = append(starts, time.Since(began))
					time.Sleep(time.Second)
					return io.EOF // a failed look-up has loaded the host too
				})
				if !errors.Is(err, io.EOF) {
					t.Errorf("got %v, want the look-up's error", err)
				}
			})
		}
		callers.Wait()
		if want := []time.Duration{0, 2 * time.Second, 4 * time.Second}; !slices.Equal(starts, want) {
			t.Errorf("got look-ups at %v, want %v", starts, want)
		}

		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		if err := pacer.Do(ctx, func() error { return nil }); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v, want the pause to end with the context", err)
		}
	})
}
