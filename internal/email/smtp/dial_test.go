package smtp

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/testing/smtptest"
)

func TestSMTPAtAnImplicitTLSPortTimesOutWithAHint(t *testing.T) {
	silent := smtptest.Start(t, smtptest.Options{TLS: smtptest.ImplicitTLS})
	server, err := Parse("smtp://"+silent.Addr(), "", "")
	if err != nil || server.stageTimeout != stepTimeout {
		t.Fatalf("Parse = %+v, %v", server, err)
	}
	server.stageTimeout = 50 * time.Millisecond
	// No deadline here: the connection's own must end the wait.
	_, got := server.Dial(t.Context(), func(_, _ string) {})
	if got == nil || got.Step != StepGreeting || got.Permanent || got.MaybeSent ||
		!errors.Is(got.Err, os.ErrDeadlineExceeded) || !strings.Contains(got.Hint, "mail.url with smtps://") {
		t.Errorf("got %+v, want a time-out at the greeting that suggests smtps://", got)
	}
}
