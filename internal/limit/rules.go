// Package limit bounds how often, and how much at once, work may be done.
//
// A hit is one occurrence of what is limited, such as a request from one client.
// [Rules] allow a number of hits in a sliding window of time, and [Memory] applies
// them to each client. A [Gate] limits how many callers work at the same time.
package limit

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/operator/hint"
)

// Rule allows Count hits within any period of length Window.
type Rule struct {
	Count  int
	Window time.Duration
}

// Rules allow a hit only if every rule does. Empty rules allow everything.
type Rules []Rule

// Parse reads rules such as "5/1m,60/1h", which allows 5 hits a minute and 60 an
// hour. The text "off" gives empty rules.
func Parse(text string) (Rules, error) {
	if strings.EqualFold(strings.TrimSpace(text), "off") {
		return Rules{}, nil
	}
	var rules Rules
	for part := range strings.SplitSeq(text, ",") {
		countText, windowText, _ := strings.Cut(part, "/")
		count, countErr := strconv.Atoi(strings.TrimSpace(countText))
		window, windowErr := time.ParseDuration(strings.ToLower(strings.TrimSpace(windowText)))
		if countErr != nil || windowErr != nil || count < 1 || window <= 0 {
			return nil, hint.New(
				fmt.Sprintf("%q is not a limit", strings.TrimSpace(part)),
				`write count/duration, such as "5/1m,60/1h", or "off"`)
		}
		rules = append(rules, Rule{Count: count, Window: window})
	}
	return rules, nil
}

// UnmarshalText is [Parse] for settings.
func (r *Rules) UnmarshalText(text []byte) (err error) {
	*r, err = Parse(string(text))
	return err
}

// String returns the rules in the form that [Parse] reads.
func (r Rules) String() string {
	if len(r) == 0 {
		return "off"
	}
	parts := make([]string, len(r))
	for i, rule := range r {
		parts[i] = fmt.Sprintf("%d/%s", rule.Count, ShortDuration(rule.Window))
	}
	return strings.Join(parts, ",")
}

// ShortDuration formats a duration without trailing zero units: "1h" in place of "1h0m0s".
func ShortDuration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}

// Span returns the longest window. A hit that is older no longer matters.
func (r Rules) Span() (longest time.Duration) {
	for _, rule := range r {
		longest = max(longest, rule.Window)
	}
	return longest
}

// MaxSkew is how far in the future a hit may lie without the clock having stepped back.
// The clocks of nodes differ a little, and callers that race read theirs at different times.
const MaxSkew = time.Second

// Wait returns how long it is until the rules allow another hit, or zero if they do
// now. The earlier hits are given in Unix milliseconds, oldest first.
//
// No wait exceeds its rule's window. So once the clock has stepped back, hits that lie
// in the future do not count. A caller that can change its hits moves them to now first.
func (r Rules) Wait(hits []int64, now time.Time) (wait time.Duration) {
	latest := now.Add(MaxSkew).UnixMilli()
	for _, rule := range r {
		if len(hits) < rule.Count {
			continue
		}
		counted := 0
		for _, hit := range slices.Backward(hits) {
			if hit > latest {
				continue
			}
			counted++
			if counted == rule.Count {
				wait = max(wait, rule.WaitAfter(time.UnixMilli(hit), now))
				break
			}
		}
	}
	return wait
}

// WaitAfter returns how long it is until the rule allows another hit, given the oldest of
// the last Count hits. There is room again once that one has left the window.
func (r Rule) WaitAfter(oldest, now time.Time) time.Duration {
	return max(0, min(oldest.Add(r.Window).Sub(now), r.Window))
}

// Times returns rules that allow factor times as many hits in the same windows.
func (r Rules) Times(factor int) Rules {
	wider := slices.Clone(r)
	for i := range wider {
		wider[i].Count = min(wider[i].Count, math.MaxInt/factor) * factor
	}
	return wider
}
