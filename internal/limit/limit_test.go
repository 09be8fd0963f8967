package limit

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

// validRules maps a text to the way in which its rules are printed.
var validRules = map[string]string{
	"5/1m,60/1h":       "5/1m,60/1h",
	" 10 / 24H , 2/1s": "10/24h,2/1s",
	"OFF":              "off",
	"3/90m":            "3/1h30m",
	"1/10m":            "1/10m",
	"9/500ms":          "9/500ms",
}

var invalidRules = []string{"", "5", "0/1m", "5/0s", "5/minute", "5/1m,", "5/1m,off", "-1/1m"}

func TestParseReadsValidRules(t *testing.T) {
	for text, want := range validRules {
		got, err := Parse(text)
		if err != nil || got.String() != want {
			t.Errorf("Parse(%q): got %v, %v; want %s", text, got, err, want)
		}
	}
}

func TestParseRefusesInvalidRules(t *testing.T) {
	for _, text := range invalidRules {
		if got, err := Parse(text); err == nil {
			t.Errorf("Parse(%q): got %v, want an error", text, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range validRules {
		f.Add(text)
	}
	for _, text := range invalidRules {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		rules, err := Parse(text)
		if err != nil {
			return
		}
		again, err := Parse(rules.String())
		if err != nil || !slices.Equal(again, rules) {
			t.Errorf("after printing and parsing: got %v, %v; want %v", again, err, rules)
		}
		if wait := rules.Wait(nil, time.Now()); wait != 0 {
			t.Errorf("%v: got a wait of %v for the first hit, want 0", rules, wait)
		}
	})
}

func TestWindowsSlideAndRefusalsAreNotCounted(t *testing.T) {
	memory := NewMemory(Rules{{Count: 2, Window: time.Minute}, {Count: 3, Window: time.Hour}})
	start := time.Unix(1e9, 0)
	for _, step := range []struct{ after, wantWait time.Duration }{
		{after: 0},
		{after: 50 * time.Second},
		{after: 55 * time.Second, wantWait: 5 * time.Second},
		{after: 59 * time.Second, wantWait: time.Second},
		{after: time.Minute},
		{after: 200 * time.Second, wantWait: 3400 * time.Second},
		{after: time.Hour},
		{after: time.Hour + time.Second, wantWait: 49 * time.Second},
	} {
		if got := memory.Take("a", start.Add(step.after)); got != step.wantWait {
			t.Errorf("after %v: got a wait of %v, want %v", step.after, got, step.wantWait)
		}
	}
}

func TestMemoryIsBoundedAndKeepsActiveClients(t *testing.T) {
	memory := NewMemory(Rules{{Count: 10, Window: time.Hour}})
	now := time.Now()
	for i := range 2 * maxClients {
		memory.Take(strconv.Itoa(i), now)
		if i%1000 != 0 {
			continue
		}
		// This client comes back after every 1000 others, and is allowed 10 times.
		refused := memory.Take("active", now) > 0
		if want := i >= 10*1000; refused != want {
			t.Fatalf("active client after %d others: got refused %v, want %v", i, refused, want)
		}
	}
	if got := memory.clients.Len(); got > maxClients {
		t.Errorf("got %d clients, want at most %d", got, maxClients)
	}

	for i := range 2 * maxHits {
		memory.Take(strconv.Itoa(i/10), now)
	}
	total := 0
	for _, hits := range memory.clients.Values() {
		total += len(hits)
	}
	if total > maxHits {
		t.Errorf("got %d hits, want at most %d", total, maxHits)
	}
}

func TestGateQueuesSomeAndRefusesTheRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		gate := NewGate(1, 2, time.Second)
		results := make(chan error)
		for range 4 {
			go func() { results <- gate.Enter(context.Background()) }()
		}
		start := time.Now()

		// One caller works, two wait, and one is refused.
		first, second := <-results, <-results
		if (first == nil) == (second == nil) {
			t.Fatalf("got %v and %v, want one success and one refusal", first, second)
		}
		if waited := time.Since(start); waited != 0 {
			t.Fatalf("got the first two results after %v, want them at once", waited)
		}

		gate.Leave()
		if err := <-results; err != nil {
			t.Fatalf("after Leave: got %v, want a waiting caller to enter", err)
		}

		err := <-results
		if waited := time.Since(start); !errors.Is(err, ErrBusy) || waited != time.Second {
			t.Fatalf("last caller: got %v after %v, want ErrBusy after 1s", err, waited)
		}
	})
}
