package mail_test

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/testenv"
	"github.com/sparekey/sparekey/mail"
)

func TestLogSenderShowsLinkAndCodeAtWarn(t *testing.T) {
	for code, logged := range map[string]string{"01234567": " code=01234567", "": ""} {
		var log testenv.Log
		m := message(ann)
		m.Code = code
		send(t, mail.NewLog(slog.New(slog.NewTextHandler(&log, nil))), m)
		want := `level=WARN msg="mail logged, not sent" to=ann@example.com subject="Reset your password"` +
			` link="` + link + `"` + logged + "\n"
		if !strings.HasSuffix(log.String(), want) {
			t.Errorf("got  %swant %s", log.String(), want)
		}
	}
}
