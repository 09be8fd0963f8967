package sparekeytest_test

import (
	"context"
	"fmt"
	"log"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sparekey/sparekey/mail"
	"github.com/sparekey/sparekey/sparekeytest"
)

func ExampleMailbox() {
	var mailbox sparekeytest.Mailbox
	var sender mail.Sender = &mailbox // give this to the service under test

	_, err := sender.Send(context.Background(), mail.Message{
		To:   mail.Address{Email: "ann@example.com"},
		Link: "https://example.com/reset-password?token=9f86",
	})
	if err != nil {
		log.Fatal(err)
	}

	// A test would wait for it with mailbox.Next(t, "ann@example.com").
	fmt.Println(mailbox.Messages()[0].Link)
	// Output: https://example.com/reset-password?token=9f86
}

func TestMailboxNextWaitsInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mailbox sparekeytest.Mailbox
		go func() {
			for _, to := range []string{"bob@example.com", "Ann@Example.com", "ann@example.com"} {
				time.Sleep(time.Second)
				if _, err := mailbox.Send(t.Context(), mail.Message{To: mail.Address{Email: to}}); err != nil {
					t.Error(err)
				}
			}
		}()
		for _, want := range []string{"Ann@Example.com", "ann@example.com", "bob@example.com"} {
			if got := mailbox.Next(t, strings.ToLower(want)); got.To.Email != want {
				t.Errorf("got the mail to %s, want that to %s", got.To.Email, want)
			}
		}
		if got := mailbox.Messages(); len(got) != 3 || got[0].To.Email != "bob@example.com" {
			t.Errorf("got %v, want three messages, with the one to bob first", got)
		}
	})
}

// recordingTest records a fatal failure instead of ending the test.
type recordingTest struct {
	testing.TB
	failure string
}

func (t *recordingTest) Fatalf(format string, args ...any) { t.failure = fmt.Sprintf(format, args...) }

func TestMailboxFailsTheTestWhenNothingComes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		waiting := &recordingTest{TB: t}
		new(sparekeytest.Mailbox).Next(waiting, "ann@example.com")
		if !strings.Contains(waiting.failure, "no new mail to ann@example.com") {
			t.Errorf("got the failure %q, want one about no new mail to ann", waiting.failure)
		}
	})
}
