package resend

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/outbound"
)

const (
	hintEndpoint = "check the endpoint in mail.url"
	// quotaPause is long enough not to nag, and short enough to notice a larger plan.
	quotaPause = 10 * time.Minute
)

// explain reads a refusal. Status and name are not enough: validation_error
// stands for a bad key, an unverified domain and a bad recipient alike.
func explain(answer outbound.Answer, secrets []string) *outbound.Failure {
	var problem struct{ Name, Message string }
	_ = json.Unmarshal(answer.Body, &problem) // a proxy's page leaves only the status
	text := answer.Status()
	if problem.Name != "" || problem.Message != "" {
		text = outbound.Quote(fmt.Sprintf("%d %s: %s", answer.Code, problem.Name, problem.Message), secrets...)
	}
	says := func(phrases ...string) bool {
		return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(strings.ToLower(text), phrase) })
	}
	invalid := answer.Code == http.StatusBadRequest || answer.Code == http.StatusUnprocessableEntity

	f := &outbound.Failure{Step: "request", RetryAfter: answer.RetryAfter, Err: errors.New(text)}
	switch {
	case answer.Code >= 500 || problem.Name == "concurrent_idempotent_requests":
		f.MaybeSent = true
	case problem.Name == "invalid_idempotent_request":
		f.MaybeSent = true // an earlier request with this key got through
	case strings.HasSuffix(problem.Name, "_quota_exceeded"):
		f.Step, f.Hint = "quota", "the Resend plan's quota is used up: raise it, or wait for it to reset"
		f.RetryAfter = cmp.Or(f.RetryAfter, quotaPause)
	case answer.Code == http.StatusTooManyRequests:
		f.Step, f.Hint = "rate", "lower mail.rate; Resend counts all keys of a team together"
		f.RetryAfter = cmp.Or(f.RetryAfter, time.Second)
	case invalid && says("`to`"):
		f.Step, f.Permanent = "recipient", true
	case invalid && says("`subject`", "`html`", "`text`") || answer.Code == http.StatusRequestEntityTooLarge:
		f.Step, f.Permanent = "message", true
	case says("`reply_to`"):
		f.Step, f.Hint = "sender", "check mail.reply_to"
	case says("`from`", "invalid_from_address", "domain"):
		f.Step, f.Hint = "sender", "set mail.from to an address at a domain that is verified at https://resend.com/domains"
	case answer.Code == http.StatusUnauthorized || answer.Code == http.StatusForbidden || says("api key"):
		f.Step, f.Hint = "auth", "check mail.api_key"
		if problem.Name == "restricted_api_key" && says("only send") {
			f.Err = ErrSendOnly
		}
	case answer.Code < 400 || answer.Code == http.StatusNotFound || answer.Code == http.StatusMethodNotAllowed:
		f.Hint = hintEndpoint
	}
	return f
}
