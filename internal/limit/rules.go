// Package limit counts hits in sliding windows.
package limit

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/operator/hint"
)

// Rule allows Count hits in any span of Window.
type Rule struct {
	Count  int
	Window time.Duration
}

// Rules must all hold. With none, there is no limit.
type Rules []Rule

// Parse reads "5/1m,60/1h" or "off".
func Parse(text string) (Rules, error) {
	if strings.EqualFold(strings.TrimSpace(text), "off") {
		return Rules{}, nil
	}
	var rules Rules
	for part := range strings.SplitSeq(text, ",") {
		count, window, _ := strings.Cut(part, "/")
		n, countErr := strconv.Atoi(strings.TrimSpace(count))
		d, windowErr := time.ParseDuration(strings.ToLower(strings.TrimSpace(window)))
		if countErr != nil || windowErr != nil || n < 1 || d <= 0 {
			return nil, hint.New(
				fmt.Sprintf("%q is not a limit", strings.TrimSpace(part)),
				`write count/duration, such as "5/1m,60/1h", or "off"`)
		}
		rules = append(rules, Rule{n, d})
	}
	return rules, nil
}

// UnmarshalText is [Parse] for settings.
func (r *Rules) UnmarshalText(text []byte) (err error) {
	*r, err = Parse(string(text))
	return err
}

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

// ShortDuration is "1h" for "1h0m0s".
func ShortDuration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}

// Span is how long a hit matters.
func (r Rules) Span() (longest time.Duration) {
	for _, rule := range r {
		longest = max(longest, rule.Window)
	}
	return longest
}

// Wait returns how long it is until one more hit fits, given the earlier hits
// in Unix milliseconds, oldest first. It is zero if one fits now.
func (r Rules) Wait(hits []int64, now time.Time) (wait time.Duration) {
	for _, rule := range r {
		if len(hits) >= rule.Count {
			wait = max(wait, time.UnixMilli(hits[len(hits)-rule.Count]).Add(rule.Window).Sub(now))
		}
	}
	return wait
}
