package mailer

import (
	"cmp"
	"context"
	"errors"
	netmail "net/mail"
	"strings"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/email/resend"
	"github.com/sparekey/sparekey/internal/email/smtp"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/outbound"
)

// Diagnose takes the steps of a send up to the recipient, so it sends nothing.
// It stops at the first step that fails.
func Diagnose(ctx context.Context, settings config.Mail) []check.Finding {
	var r report
	if err := r.diagnose(ctx, settings); err != nil {
		// An error about a setting reads "problem: fix".
		problem, fix, _ := strings.Cut(err.Error(), ": ")
		r.add("settings", check.Fail, problem, cmp.Or(fix, "correct that setting"))
	}
	return r
}

type report []check.Finding

func (r *report) add(step string, status check.Status, detail, fix string) {
	*r = append(*r, check.Finding{Name: "mail " + step, Status: status, Detail: detail, Fix: fix})
}

func (r *report) pass(step, detail string) { r.add(step, check.OK, detail, "") }

func (r *report) fail(f *outbound.Failure) {
	r.add(f.Step, check.Fail, f.Err.Error(), cmp.Or(f.Hint, "the service at mail.url has a passing fault: try again, then look at its log or status page"))
}

func (r *report) diagnose(ctx context.Context, settings config.Mail) error {
	if _, err := New(settings, nil); err != nil {
		return err
	}
	if scheme(settings) == "log" {
		r.add("sender", check.Warn, "no mail is sent: reset links are written to the log", "set mail.url before real people use this service")
		return nil
	}
	typed, err := ParseAddress(settings.From)
	if err != nil {
		return errors.New("mail.from " + err.Error())
	}
	from, err := outbound.Mailbox(typed.Name, typed.Email)
	if err != nil {
		return err
	}
	if scheme(settings) == "resend" {
		return r.diagnoseResend(ctx, settings, from)
	}
	return r.diagnoseSMTP(ctx, settings, from)
}

func (r *report) diagnoseSMTP(ctx context.Context, settings config.Mail, from *netmail.Address) error {
	server, err := smtp.Parse(settings.URL, settings.Username, settings.Password)
	if err != nil {
		return err
	}
	conn, failure := server.Dial(ctx, func(step, detail string) {
		if step == smtp.StepTLS && server.Exposed() {
			r.add(step, check.Warn, "reset links and any mail.password cross the network in clear", "remove tls=none from mail.url, unless you trust that network")
		} else {
			r.pass(step, detail)
		}
	})
	if failure == nil {
		defer conn.Close()
		failure = conn.Announce(ctx, smtp.Envelope{From: outbound.Path(from), UTF8: !outbound.IsASCII(from.Address)})
	}
	if failure != nil {
		r.fail(failure)
		return nil
	}
	r.pass(smtp.StepSender, from.Address+" is accepted so far; some servers refuse a sender only once they see a recipient")
	return nil
}

func (r *report) diagnoseResend(ctx context.Context, settings config.Mail, from *netmail.Address) error {
	endpoint, err := resendEndpoint(settings.URL)
	if err != nil {
		return err
	}
	client, err := resend.New(settings.APIKey, endpoint)
	if err != nil {
		return err
	}
	defer client.Close()
	_, domain, _ := strings.Cut(from.Address, "@")
	status, failure := client.DomainStatus(ctx, domain)
	if failure != nil && !errors.Is(failure.Err, resend.ErrSendOnly) {
		r.fail(failure)
		return nil
	}
	r.pass("auth", "Resend accepts mail.api_key")
	const fix = "verify the domain at https://resend.com/domains, or change mail.from"
	switch {
	case failure != nil:
		r.add("sender", check.Note, "the key may only send, so it cannot tell whether "+domain+" is verified; doctor --send-to EMAIL can", "")
	case status == "verified":
		r.pass("sender", domain+" is verified")
	case strings.HasPrefix(status, "partially_"):
		r.add("sender", check.Warn, "only some records of "+domain+" are verified, so sending may fail", fix)
	case domain == "resend.dev":
		r.add("sender", check.Warn, "mail from resend.dev reaches only the owner of the Resend account", fix)
	default:
		r.add("sender", check.Fail, domain+" is not verified at Resend: its status is "+cmp.Or(status, "unknown"), fix)
	}
	return nil
}
