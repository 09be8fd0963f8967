package reset_test

import (
	"context"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func TestClockStepDelaysNoEntry(t *testing.T) {
	t.Parallel()
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r, h := flowtest.WithHost(t, flowtest.AnnAtHost, database)
		h.OnRead = func(string) error { return errHostDown }
		r.Request(ann)
		h.OnRead = nil
		r.Must(r.Store.Write(t.Context(), func(ctx context.Context, tx *store.Tx) error {
			ofAnotherNode := []store.QueueEntry{{Address: ann, At: r.Now().UnixMilli()}}
			return r.Store.RequestQueue("").Put(ctx, tx, ofAnotherNode, time.Time{})
		}))

		r.Clock.Advance(-time.Hour)
		r.Drain()
		expectBacklog(r, 0)
	})
}

func TestClockStepProlongsNoMailLimit(t *testing.T) {
	t.Parallel()
	r := flowtest.WithAnn(t, withLimits)
	r.RequestLink(ann)
	r.Clock.Advance(-time.Hour + r.Main.Queue.Limits.Cooldown)
	r.RequestLink(ann)

	r.Request(ann)
	r.Recorded(ann, "request cooldown")
}

func TestClockStepDelaysNoJob(t *testing.T) {
	t.Parallel()
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		r := flowtest.WithAnn(t, database)
		r.Request(ann)
		r.Clock.Advance(-time.Hour)

		stopped := make(chan error)
		go func() { stopped <- r.Run(t.Context()) }()
		t.Cleanup(func() { r.Must(<-stopped) })
		testenv.Eventually(t, "the mail", func() bool { return len(r.Waiting(ann)) == 0 })
	})
}
