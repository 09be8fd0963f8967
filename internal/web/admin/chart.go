package admin

import (
	"fmt"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
)

// period is a range of the chart: so many steps, the last of which holds now.
type period struct {
	Name, Label, Per string

	step      time.Duration
	steps     int
	tickEvery int
	tick      string // a time layout
}

var periods = []period{
	{"24h", "24 hours", "hour", time.Hour, 24, 6, "15:04"},
	{"7d", "7 days", "6 hours", 6 * time.Hour, 28, 4, "Mon"},
	{"30d", "30 days", "day", 24 * time.Hour, 30, 7, "2 Jan"},
}

func periodNamed(name string) period {
	return periods[max(slices.IndexFunc(periods, func(p period) bool { return p.Name == name }), 0)]
}

func (p period) start(now time.Time) time.Time {
	return now.UTC().Truncate(p.step).Add(-time.Duration(p.steps-1) * p.step)
}

type counts struct{ Asked, Sent, Completed int64 }

func (c *counts) add(t store.Tally) {
	// Nobody asked for what an operator did, and a failed look-up is counted when it ends.
	notAsked := []string{audit.Invited, audit.Forced, audit.HandedOver, audit.LookUpFailed}
	switch {
	case t.Kind == audit.Request && !slices.Contains(notAsked, t.Outcome):
		c.Asked += t.Times
	case t.Kind == audit.Send && t.Outcome == audit.Sent:
		c.Sent += t.Times
	case t.Kind == audit.Complete:
		c.Completed += t.Times
	}
}

// chart is laid out in percentages, so that it fits any width while its labels keep their size.
type chart struct {
	Period      period
	Periods     []period
	Total       counts
	Top, Middle string // the scale
	Columns     []column
}

type column struct {
	counts
	From     string
	Tick     string // empty for most
	X, Width percent
	Bars     []bar
}

type bar struct {
	Series              string
	X, Y, Width, Height percent
}

type percent float64

func (p percent) String() string { return fmt.Sprintf("%.2f%%", float64(p)) }

func newChart(p period, now time.Time, tallies []store.Tally) chart {
	c, start := chart{Period: p, Periods: periods, Columns: make([]column, p.steps)}, p.start(now)
	var highest int64
	for _, t := range tallies {
		// Another node's clock may be ahead.
		col := &c.Columns[min(int(t.From.Sub(start)/p.step), p.steps-1)]
		col.add(t)
		c.Total.add(t)
		highest = max(highest, col.Asked, col.Sent, col.Completed)
	}
	top := roundUp(highest)
	c.Top, c.Middle = humanize.SI(float64(top), ""), humanize.SI(float64(top/2), "")
	width := 100 / percent(p.steps)
	for i := range c.Columns {
		col, from := &c.Columns[i], start.Add(time.Duration(i)*p.step)
		col.From, col.X, col.Width = from.Format("Mon 2 Jan 15:04"), percent(i)*width, width
		if from.Truncate(time.Duration(p.tickEvery) * p.step).Equal(from) {
			col.Tick = from.Format(p.tick)
		}
		col.draw(top)
	}
	return c
}

func (col *column) draw(top int64) {
	const least = 1 // so that one reset still shows beside a flood
	width := col.Width / 4
	series := [...]string{"asked", "sent", "completed"}
	for i, n := range [...]int64{col.Asked, col.Sent, col.Completed} {
		if height := max(100*percent(n)/percent(top), least); n > 0 {
			col.Bars = append(col.Bars, bar{series[i], col.X + width*(percent(i)+0.5), 100 - height, width, height})
		}
	}
}

// roundUp returns a round, even number that is at least n.
func roundUp(n int64) int64 {
	for scale := int64(1); ; scale *= 10 {
		for _, top := range [...]int64{2, 4, 6, 8, 10} {
			if top*scale >= n {
				return top * scale
			}
		}
	}
}
