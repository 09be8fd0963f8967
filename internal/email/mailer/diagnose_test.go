package mailer_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/email/mailer"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/testing/smtptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// wantSteps checks the findings. want lists the steps, with a status after each one that
// is not ok: "connect tls:fail". wantFix is a part of the last finding's fix.
func wantSteps(t *testing.T, settings config.Mail, want, wantFix string) {
	t.Helper()
	findings := mailer.Diagnose(t.Context(), settings)
	var steps []string
	for _, finding := range findings {
		step := strings.TrimPrefix(finding.Name, "mail ")
		if finding.Status != check.OK {
			step += ":" + string(finding.Status)
		}
		steps = append(steps, step)
	}
	if strings.Join(steps, " ") != want || !strings.Contains(findings[len(findings)-1].Fix, wantFix) {
		t.Errorf("got %+v\nwant %s, with a fix that has %q", findings, want, wantFix)
	}
}

func TestDiagnoseWalksThroughSMTPAndSendsNothing(t *testing.T) {
	server := smtptest.Start(t, smtptest.Options{TLS: smtptest.StartTLS, Username: "app", Password: "right"})
	server.Script(smtptest.Rule{Step: smtptest.Recipient, Drop: true})
	good := config.Mail{URL: server.URL(), From: "Shop <help@example.com>", Username: "app", Password: "right"}
	wantSteps(t, good, "connect greeting tls auth sender", "")

	settings := good
	settings.URL = strings.Replace(good.URL, "127.0.0.1", "localhost", 1)
	wantSteps(t, settings, "dns connect greeting tls auth sender", "")
	settings.URL = "smtp://" + server.Addr() + "?tls=required"
	wantSteps(t, settings, "connect greeting tls:fail", "?ca=")
	settings.URL = "smtp://" + testenv.FreeAddr(t)
	wantSteps(t, settings, "connect:fail", "mail.url")

	settings = good
	settings.Password = "wrong"
	wantSteps(t, settings, "connect greeting tls auth:fail", "mail.password")
	server.Script(smtptest.Rule{Step: smtptest.Sender, Reply: "553 5.7.1 not yours"})
	wantSteps(t, good, "connect greeting tls auth sender:fail", "mail.from")

	if server.Count() != 0 || server.Misbehaved() != 1 {
		t.Errorf("got %d mails and %d scripted failures, want 0 and 1: doctor must stop at the sender",
			server.Count(), server.Misbehaved())
	}
}

func TestDiagnoseSecuresFirstWithSMTPS(t *testing.T) {
	server := smtptest.Start(t, smtptest.Options{TLS: smtptest.ImplicitTLS})
	wantSteps(t, config.Mail{URL: server.URL(), From: "help@example.com"}, "connect tls greeting auth sender", "")
}

func TestDiagnoseReportsSettingsAndTheLogSender(t *testing.T) {
	wantSteps(t, config.Mail{URL: "log:"}, "sender:warn", "mail.url")
	wantSteps(t, config.Mail{URL: "pigeon:"}, "settings:fail", "smtp://")
	wantSteps(t, config.Mail{URL: smtptest.Start(t).URL(), From: "Shop"}, "settings:fail", "help@example.com")
}

func TestDiagnoseAsksResendAboutKeyAndDomain(t *testing.T) {
	tests := []struct {
		status          int
		body, want, fix string
	}{
		{200, `{"data":[{"name":"example.com","status":"verified"}]}`, "auth sender", ""},
		{200, `{"data":[{"name":"example.com","status":"pending"}]}`, "auth sender:fail", "verify"},
		{200, `{"data":[{"name":"example.com","status":"partially_verified"}]}`, "auth sender:warn", "verify"},
		{200, `{"data":[]}`, "auth sender:fail", "mail.from"},
		{200, `<html>`, "request:fail", "mail.url"},
		{
			401, `{"name":"restricted_api_key","message":"This API key is restricted to only send emails"}`,
			"auth sender:note", "",
		},
		{400, `{"name":"validation_error","message":"API key is invalid"}`, "auth:fail", "mail.api_key"},
	}
	for _, test := range tests {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method != http.MethodGet || r.URL.Path != "/domains" {
				t.Errorf("got %s %s, want GET /domains", r.Method, r.URL)
			}
			w.WriteHeader(test.status)
			fmt.Fprint(w, test.body)
		}))
		url := "resend://?endpoint=" + server.URL + "/emails"
		wantSteps(t, config.Mail{URL: url, APIKey: "re_key", From: "help@Example.com"}, test.want, test.fix)
		server.Close()
	}
}
