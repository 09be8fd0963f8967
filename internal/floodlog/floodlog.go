// Package floodlog is for log lines that a stranger can cause at will, and that would
// otherwise fill the disk. The first line of each cause is logged at once. Its repeats
// are counted, and every 20 seconds one line with the attribute "repeats" gives the count.
package floodlog

import (
	"context"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"sync"
	"time"
)

const (
	interval = 20 * time.Second
	// maxCauses bounds the causes that are told apart for one message, since a stranger
	// may be able to vary them. Further ones are counted together.
	maxCauses = 20
	// maxCauseBytes is how much of a line is compared.
	maxCauseBytes = 500
)

// numbers matches the parts of an error that differ each time, such as a client's port.
var numbers = regexp.MustCompile(`[0-9]+`)

// Log is a logger that counts repeated lines. Messages must be constants: what varies
// belongs in attributes.
type Log struct {
	*slog.Logger
	counter *counter
}

// New returns a Log that writes to log.
func New(log *slog.Logger) *Log {
	c := &counter{messages: map[string]map[string]*cause{}}
	return &Log{Logger: slog.New(handler{next: log.Handler(), counter: c}), counter: c}
}

// Close logs the counts that are still waiting. It always returns nil.
func (l *Log) Close() error {
	l.counter.flush()
	return nil
}

// cause is a line that has been logged, and how often it has come again since.
type cause struct {
	line    slog.Record
	next    slog.Handler
	repeats int
}

type counter struct {
	mu       sync.Mutex
	messages map[string]map[string]*cause // by message, and then by causeKey
	timer    *time.Timer                  // nil while there is nothing to flush
}

// isFirst reports whether a line is the first of its cause. If it is not, it is counted.
func (c *counter) isFirst(line slog.Record, next slog.Handler) bool {
	key := causeKey(line)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.timer == nil {
		c.timer = time.AfterFunc(interval, c.flush)
	}
	causes := c.messages[line.Message]
	if causes == nil {
		causes = map[string]*cause{}
		c.messages[line.Message] = causes
	}
	if known := causes[key]; known != nil {
		known.repeats++
		return false
	}
	if len(causes) < maxCauses {
		causes[key] = &cause{line: line.Clone(), next: next}
		return true
	}

	const others = "others"
	if causes[others] == nil {
		summary := slog.NewRecord(line.Time, line.Level, line.Message, line.PC)
		summary.AddAttrs(slog.String("detail", "too many causes to list one by one"))
		causes[others] = &cause{line: summary, next: next}
	}
	causes[others].repeats++
	return false
}

// flush logs the counts. It forgets each cause that has not come again, so that its next
// line is logged at once.
func (c *counter) flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for message, causes := range c.messages {
		for key, known := range causes {
			if known.repeats == 0 {
				delete(causes, key)
				continue
			}
			line := known.line.Clone()
			line.Time = time.Now()
			line.AddAttrs(slog.Int("repeats", known.repeats))
			_ = known.next.Handle(context.Background(), line) // a failure to log has nowhere to go
			known.repeats = 0
		}
		if len(causes) == 0 {
			delete(c.messages, message)
		}
	}
	if c.timer != nil {
		c.timer.Stop()
		c.timer = nil
	}
	if len(c.messages) > 0 {
		c.timer = time.AfterFunc(interval, c.flush)
	}
}

// causeKey is the same for lines whose attributes differ only in the numbers of an error,
// or in a stack trace, which is full of addresses.
func causeKey(line slog.Record) string {
	var key strings.Builder
	for attr := range line.Attrs {
		if attr.Key == "stack" {
			continue
		}
		value := attr.Value.String()
		value = value[:min(len(value), maxCauseBytes)]
		if attr.Key == "error" {
			value = numbers.ReplaceAllString(value, "0")
		}
		fmt.Fprintf(&key, "%s=%q ", attr.Key, value)
	}
	return key.String()
}

// handler passes on the lines that its counter lets through.
type handler struct {
	next    slog.Handler
	counter *counter
}

func (h handler) Enabled(ctx context.Context, level slog.Level) bool {
	return h.next.Enabled(ctx, level)
}

func (h handler) Handle(ctx context.Context, line slog.Record) error {
	if !h.counter.isFirst(line, h.next) {
		return nil
	}
	return h.next.Handle(ctx, line)
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{next: h.next.WithAttrs(attrs), counter: h.counter}
}

func (h handler) WithGroup(name string) slog.Handler {
	return handler{next: h.next.WithGroup(name), counter: h.counter}
}
