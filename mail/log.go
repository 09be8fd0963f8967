package mail

import (
	"cmp"
	"context"
	"log/slog"
)

// NewLog returns a sender for development that delivers nothing. It logs
// recipient, subject, link and any short code at WARN, and the whole text at
// DEBUG. Whoever reads that log can reset any password. A nil logger means
// [slog.Default].
func NewLog(logger *slog.Logger) Sender {
	return logSender{logger: cmp.Or(logger, slog.Default())}
}

type logSender struct {
	logger *slog.Logger
}

func (s logSender) Send(ctx context.Context, m Message) (string, error) {
	attrs := []slog.Attr{slog.String("to", m.To.Email), slog.String("subject", m.Subject)}
	if m.Link != "" {
		attrs = append(attrs, slog.String("link", m.Link))
	}
	if m.Code != "" {
		attrs = append(attrs, slog.String("code", m.Code))
	}
	s.logger.LogAttrs(ctx, slog.LevelWarn, "mail logged, not sent", attrs...)
	s.logger.DebugContext(ctx, "text of the logged mail", "to", m.To.Email, "text", m.Text)
	return "written to the log, not sent", nil
}
