package doctor

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"html"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/email/mailer"
	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/mail"
)

func SendTestMail(ctx context.Context, settings config.Settings, to string) []check.Finding {
	const name = "test mail"
	if config.Scheme(settings.Mail.URL) == "log" {
		return finding(name, check.Fail, "not sent, because mail.url is log:", `set mail.url, such as "smtp://mail.example.com:587"`)
	}
	receipt, err := testMail(ctx, settings, to)
	if refusal, ok := errors.AsType[*mail.Error](err); ok {
		return finding(name, check.Fail, fmt.Sprintf("%s: %v", refusal.Step, refusal.Err), cmp.Or(refusal.Hint, "try another address, then look at the mail service's log"))
	} else if err != nil {
		return finding(name, check.Fail, err.Error(), "correct the mail settings")
	}
	return finding(name, check.OK, fmt.Sprintf("accepted for %s (%s); see that it arrives, and not as spam", to, receipt), "")
}

func testMail(ctx context.Context, settings config.Settings, to string) (receipt string, err error) {
	text := "This is a test from sparekey doctor. Mail from " + settings.AppName + " reaches you, and there is nothing to do."
	m := mail.Message{ID: rand.Text(), Date: time.Now(), Subject: "Test mail from " + settings.AppName, Text: text + "\n", HTML: "<p>" + html.EscapeString(text) + "</p>\n"}
	for field, written := range map[*mail.Address]string{&m.From: settings.Mail.From, &m.ReplyTo: settings.Mail.ReplyTo, &m.To: to} {
		if *field, err = mailer.ParseAddress(written); err != nil && written != "" {
			return "", err
		}
	}
	sender, err := mailer.New(settings.Mail, slog.Default())
	if err != nil {
		return "", err
	}
	if closer, ok := sender.(io.Closer); ok {
		defer closer.Close()
	}
	return sender.Send(ctx, m)
}

func CheckBreachAPI(ctx context.Context, api string) []check.Finding {
	const name = "password.breach_api"
	if _, err := password.NewBreachList(api).Contains(ctx, rand.Text()); err != nil {
		return finding(name, check.Warn, "resets go on without the breach check: "+strings.TrimPrefix(err.Error(), name+": "),
			"correct the URL, or let this machine reach it")
	}
	return finding(name, check.OK, "it answers with a list of hashes", "")
}

// CheckWebhook only connects, since a receiver would act on any event.
func CheckWebhook(ctx context.Context, address string) []check.Finding {
	const name = "webhook.url"
	target, _ := url.Parse(address) // the loader has checked it
	host := net.JoinHostPort(target.Hostname(), cmp.Or(target.Port(), target.Scheme))
	conn, err := (&net.Dialer{Timeout: 10 * time.Second}).DialContext(ctx, "tcp", host)
	if err != nil {
		return finding(name, check.Warn, err.Error(), "start the receiver or correct the URL; events are retried for three days")
	}
	conn.Close()
	return finding(name, check.OK, target.Host+" takes connections; no event was sent", "")
}

func CheckPublicURL(ctx context.Context, settings config.Settings) []check.Finding {
	const name = "public_url"
	skew, err := reach(ctx, settings.PublicURL)
	if err == nil {
		findings := finding(name, check.OK, settings.PublicURL+" leads to a sparekey", "")
		if skew.Abs() > time.Minute {
			findings = append(findings, finding("clock", check.Warn, "the clock behind public_url differs from this one by "+limit.ShortDuration(skew.Abs().Round(time.Second))+
				", so links may expire early or late", "keep every node's time with NTP")...)
		}
		return findings
	}
	detail := fmt.Sprintf("%s does not lead to sparekey (%v)", settings.PublicURL, err)
	host, port, _ := net.SplitHostPort(settings.Listen)
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "localhost"
	}
	if _, err := reach(ctx, "http://"+net.JoinHostPort(host, port)); err != nil {
		return finding(name, check.Warn, "not checked, because sparekey is not running on "+settings.Listen, "start `sparekey serve`, and run doctor again")
	}
	return finding(name, check.Fail, detail+", though it is running on "+settings.Listen,
		"correct public_url, or have your proxy pass that address on to "+settings.Listen)
}

// reach asks for the API's description as well as its health, since the
// application that owns the domain may answer 200 to any path.
func reach(ctx context.Context, base string) (skew time.Duration, err error) {
	if _, _, err := fetch(ctx, base+"/healthz"); err != nil {
		return 0, err
	}
	header, body, err := fetch(ctx, base+"/openapi.json")
	if err != nil {
		return 0, err
	}
	if !strings.Contains(body, "/password-reset") {
		return 0, errors.New("another application answers there")
	}
	if date, err := http.ParseTime(header.Get("Date")); err == nil {
		skew = time.Since(date)
	}
	return skew, nil
}

func fetch(ctx context.Context, address string) (http.Header, string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, "", err
	}
	// A redirect would turn the forms' posts into gets.
	client := http.Client{Timeout: 10 * time.Second, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	reply, err := client.Do(request)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return nil, "", failed.Err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return nil, "", fmt.Errorf("%s answers %s", request.URL.Path, strings.TrimSpace(reply.Status+" "+reply.Header.Get("Location")))
	}
	body, err := io.ReadAll(io.LimitReader(reply.Body, 1<<20))
	return reply.Header, string(body), err
}
