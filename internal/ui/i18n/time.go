package i18n

import "time"

const day = 24 * time.Hour

// Duration writes d in the largest unit that holds it exactly: "1 hour",
// "90 minutes", "7 days". Part of a second counts as a whole one.
func (t *Texts) Duration(d time.Duration) string {
	d = max(roundUp(d, time.Second), time.Second)
	id, unit := "duration.seconds", time.Second
	switch {
	case d%day == 0 && d > day: // a single day is written as "24 hours"
		id, unit = "duration.days", day
	case d%time.Hour == 0:
		id, unit = "duration.hours", time.Hour
	case d%time.Minute == 0:
		id, unit = "duration.minutes", time.Minute
	}
	return t.Say(id, Vars{Count: int(d / unit)})
}

// Wait writes how long someone has to wait. It rounds up, so that they do not
// come back too early.
func (t *Texts) Wait(d time.Duration) string {
	return t.Duration(roundUp(d, roundingUnit(d)))
}

// Left writes how much time someone has left. It rounds down, so that they do
// not come too late.
func (t *Texts) Left(d time.Duration) string {
	return t.Duration(d.Truncate(roundingUnit(d)))
}

func roundUp(d, unit time.Duration) time.Duration { return (d + unit - 1).Truncate(unit) }

func roundingUnit(d time.Duration) time.Duration {
	switch {
	case d > 2*day:
		return day
	case d > 2*time.Hour:
		return time.Hour
	case d > time.Minute:
		return time.Minute
	}
	return time.Second
}

// Time writes an instant in UTC, since the reader's time zone is unknown.
func (t *Texts) Time(at time.Time) string {
	return at.UTC().Format(t.Say("format.time", Vars{}))
}
