package reset

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/sparekey/sparekey/internal/store/jobs"
)

const (
	mailRate = "mail"
	// A job waits this long for its turn before it goes back in the queue.
	paceInPlace = 5 * time.Second
)

// pace takes a place in mail.rate, or returns how long to come back after.
func (f *Flow) pace(ctx context.Context, a *attempt) (time.Duration, error) {
	if len(f.MailRate) == 0 {
		return 0, nil
	}
	rules, courtesy := f.MailRate, rand.N(20*time.Millisecond)
	if a.Task == jobs.Bulk {
		// Bulk mail leaves a fifth of each allowance, and every tie, to people who are waiting.
		rules, courtesy = slices.Clone(rules), 200*time.Millisecond
		for i, rule := range rules {
			rules[i].Count = max(1, rule.Count*4/5)
		}
	}
	for started := time.Now(); ; {
		wait, err := f.DB.Take(ctx, mailRate, rules, f.Now())
		if a.paced = wait == 0 && err == nil; a.paced || err != nil {
			return 0, err
		}
		if wait += courtesy; time.Since(started)+wait > paceInPlace || !sleep(ctx, wait) {
			return wait, nil
		}
	}
}
