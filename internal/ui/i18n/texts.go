package i18n

import (
	"slices"
	"strings"
	"time"

	goi18n "github.com/nicksnyder/go-i18n/v2/i18n"
	"golang.org/x/text/language"
)

// Vars are the placeholders that a text may use.
type Vars struct {
	App          string
	Support      string
	Name         string
	Email        string
	Username     string
	Time         string
	Duration     string
	CodeDuration string
	// Count also picks the plural form.
	Count int
}

// Texts is one language.
type Texts struct {
	tag       string
	rtl       bool
	messages  map[string]*goi18n.Message
	localizer *goi18n.Localizer
	gaps      *Texts // nil in English
}

var rightToLeftScripts = []string{"Arab", "Hebr", "Thaa", "Syrc", "Nkoo", "Adlm"}

// newTexts lets the later of two messages with one id win.
func newTexts(tag string, messages []*goi18n.Message, gaps *Texts) *Texts {
	parsed := language.Make(tag)
	script, _ := parsed.Script()
	bundle := goi18n.NewBundle(parsed)
	bundle.MustAddMessages(parsed, messages...) // ReadOverride has checked the plural rule
	t := &Texts{
		tag:       tag,
		rtl:       slices.Contains(rightToLeftScripts, script.String()),
		messages:  make(map[string]*goi18n.Message, len(messages)),
		localizer: goi18n.NewLocalizer(bundle),
		gaps:      gaps,
	}
	for _, m := range messages {
		t.messages[m.ID] = m
	}
	return t
}

// Lang is the language's tag.
func (t *Texts) Lang() string { return t.tag }

// RightToLeft reports whether the language is written from right to left.
func (t *Texts) RightToLeft() bool { return t.rtl }

// Say returns a message with its placeholders filled, or its id if there is no
// such message.
func (t *Texts) Say(id string, vars Vars) string {
	m := t.messages[id]
	switch {
	case m == nil && t.gaps != nil:
		return t.gaps.Say(id, vars)
	case m == nil:
		return id
	case !isPlural(m) && !strings.Contains(m.Other, "{{"):
		return m.Other
	}
	if t.rtl {
		vars = vars.isolated()
	}
	config := goi18n.LocalizeConfig{MessageID: id, TemplateData: vars}
	if isPlural(m) {
		config.PluralCount = vars.Count
	}
	// The one error left after loading is a missing plural form, and that comes
	// with the text of "other".
	text, _ := t.localizer.Localize(&config)
	return text
}

func isPlural(m *goi18n.Message) bool {
	return m.Zero != "" || m.One != "" || m.Two != "" || m.Few != "" || m.Many != ""
}

// isolated keeps addresses and times in their own order within a right-to-left
// sentence.
func (v Vars) isolated() Vars {
	for _, s := range []*string{&v.Support, &v.Email, &v.Username, &v.Time} {
		if *s != "" {
			*s = "\u2068" + *s + "\u2069"
		}
	}
	return v
}

const day = 24 * time.Hour

// Duration words d in the largest unit that holds it exactly: "1 hour",
// "90 minutes", "7 days". Part of a second counts as a whole one.
func (t *Texts) Duration(d time.Duration) string {
	d = max(d+time.Second-1, time.Second).Truncate(time.Second)
	id, unit := "duration.seconds", time.Second
	switch {
	case d%day == 0 && d > day:
		id, unit = "duration.days", day
	case d%time.Hour == 0:
		id, unit = "duration.hours", time.Hour
	case d%time.Minute == 0:
		id, unit = "duration.minutes", time.Minute
	}
	return t.Say(id, Vars{Count: int(d / unit)})
}

// Wait words d as a round figure that is never too short.
func (t *Texts) Wait(d time.Duration) string {
	unit := roundUnit(d)
	return t.Duration((d + unit - 1).Truncate(unit))
}

// Left words d as a round figure that is never too long.
func (t *Texts) Left(d time.Duration) string {
	return t.Duration(d.Truncate(roundUnit(d)))
}

func roundUnit(d time.Duration) time.Duration {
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

// Time words an instant in UTC, since the reader's zone is unknown.
func (t *Texts) Time(at time.Time) string {
	return at.UTC().Format(t.Say("format.time", Vars{}))
}
