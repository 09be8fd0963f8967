package main

import (
	"context"
	"fmt"
	"time"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/store"
)

type auditCommand struct {
	Email email  `placeholder:"EMAIL" help:"Show only this address."`
	Since string `placeholder:"WHEN" help:"Show only what is newer than a duration (24h, 7d), a date or an RFC 3339 time."`
	jsonFlag
}

type eventRow store.Event

func (e eventRow) cells() []string {
	outcome := e.Outcome
	if e.Times > 1 {
		outcome = fmt.Sprintf("%s (%d times)", outcome, e.Times)
	}
	return []string{localTime(e.At), e.Kind, outcome, e.Address, e.IP, e.Operator, e.Detail}
}

func (c *auditCommand) Run(ctx context.Context, g *globals) error {
	since, err := parseSince(c.Since)
	if err != nil {
		return err
	}
	s, err := g.open(ctx)
	if err != nil {
		return err
	}
	defer s.Close()
	filter := store.EventFilter{Realm: g.Realm, Address: c.Email.Key, Since: since}
	rows := mapRows(s.Store.Events(ctx, filter), func(e store.Event) eventRow { return eventRow(e) })
	if c.JSON {
		return printJSONArray(rows)
	}
	return printTable(rows, "TIME\tEVENT\tOUTCOME\tEMAIL\tCLIENT\tOPERATOR\tDETAIL", "No events match.")
}

// parseSince reads --since. Without the flag, all events are shown.
func parseSince(text string) (time.Time, error) {
	if text == "" {
		return time.Unix(0, 0), nil
	}
	if ago, err := config.ParseDuration(text); err == nil && ago >= 0 {
		return time.Now().Add(-ago), nil
	}
	for _, layout := range []string{time.RFC3339, time.DateTime, time.DateOnly} {
		if since, err := time.ParseInLocation(layout, text, time.Local); err == nil {
			return since, nil
		}
	}
	problem := fmt.Sprintf("--since %q is not a duration or a time", text)
	return time.Time{}, misuse(problem, "write it like 24h, 7d or 2026-01-31")
}
