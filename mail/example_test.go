package mail_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"

	"github.com/sparekey/sparekey/mail"
)

func ExampleNewSMTP() {
	sender, err := mail.NewSMTP(mail.SMTPConfig{
		URL:      "smtp://smtp.example.com:587",
		Username: "help@example.com",
		Password: os.Getenv("SMTP_PASSWORD"),
	})
	if err != nil {
		log.Fatal(err)
	}
	defer sender.Close()

	receipt, err := sender.Send(context.Background(), mail.Message{
		From:    mail.Address{Name: "Example", Email: "help@example.com"},
		To:      mail.Address{Email: "ann@example.com"},
		Subject: "Hello",
		Text:    "Mail works.\n",
	})
	fmt.Println(receipt, err)
}

func ExampleNewResend() {
	sender, err := mail.NewResend(mail.ResendConfig{APIKey: os.Getenv("RESEND_API_KEY")})
	if err != nil {
		log.Fatal(err)
	}
	defer sender.Close()
}

func ExampleNewLog() {
	withoutTime := func(_ []string, attr slog.Attr) slog.Attr {
		if attr.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return attr
	}
	handler := slog.NewTextHandler(os.Stdout, &slog.HandlerOptions{ReplaceAttr: withoutTime})
	sender := mail.NewLog(slog.New(handler))

	_, err := sender.Send(context.Background(), mail.Message{
		To:      mail.Address{Email: "ann@example.com"},
		Subject: "Reset your password",
		Link:    "https://example.com/reset-password?token=9f86",
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// level=WARN msg="mail logged, not sent" to=ann@example.com subject="Reset your password" link="https://example.com/reset-password?token=9f86"
}

// A sender of your own returns an Error to stop retries that cannot succeed.
func ExampleError() {
	var err error = &mail.Error{Step: "recipient", Permanent: true, Err: errors.New("no such mailbox")}

	if failure, ok := errors.AsType[*mail.Error](err); ok && failure.Permanent {
		fmt.Println("giving up:", failure)
	}
	// Output: giving up: recipient: no such mailbox
}
