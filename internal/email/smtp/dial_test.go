package smtp

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/testing/smtptest"
)

func TestDialAtTLSPortSuggestsSMTPS(t *testing.T) {
	silent := smtptest.Start(t, smtptest.Options{TLS: smtptest.ImplicitTLS})
	server, err := Parse("smtp://"+silent.Addr(), "", "")
	if err != nil {
		t.Fatal(err)
	}
	if server.setupTimeout != stepTimeout {
		t.Fatalf("got timeout %v, want %v", server.setupTimeout, stepTimeout)
	}
	server.setupTimeout = 50 * time.Millisecond

	// The context has no deadline, so the connection's own must end the wait.
	_, err = server.Dial(t.Context(), func(_, _ string) {})
	got, ok := errors.AsType[*Error](err)
	if !ok || !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("got %v, want an *Error for a timeout", err)
	}
	if got.Step != StepGreeting || got.Code != 0 || got.Unanswered {
		t.Errorf("got %#v, want a failed greeting with no reply and nothing sent", got)
	}
	if want := "mail.url with smtps://"; !strings.Contains(got.Hint, want) {
		t.Errorf("got hint %q, want one with %q", got.Hint, want)
	}
}
