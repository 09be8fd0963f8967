package resend

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/internal/outbound"
)

// The steps name the part of a request that failed.
const (
	StepConnect   = "connect"
	StepAuth      = "auth"
	StepSender    = "sender"
	StepRecipient = "recipient"
	StepMessage   = "message"
	StepQuota     = "quota"
	StepRate      = "rate"
	StepRequest   = "request" // anything else
)

const hintEndpoint = "check the endpoint in mail.url"

// ErrSendOnly means that the key is valid, but may do nothing except send.
var ErrSendOnly = errors.New("the API key may only send mail")

// Error is a request that failed. It records what happened. The public mail
// package decides what that means for a retry.
type Error struct {
	Step string
	// Answer is Resend's response. It is zero if none came.
	Answer outbound.Answer
	// Unconfirmed is set if Resend may have carried out the request without saying so.
	Unconfirmed bool
	// Hint says what the operator can change. It is empty if nothing would help.
	Hint string
	// Err is the cause, with secrets hidden.
	Err error
}

func (e *Error) Error() string { return e.Step + ": " + e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

// refusalError describes a response that is not 2xx. It has to read the message,
// because Resend uses the name validation_error for a bad key, an unverified
// domain and a bad recipient alike.
func refusalError(answer outbound.Answer, secrets []string) *Error {
	var problem struct{ Name, Message string }
	_ = json.Unmarshal(answer.Body, &problem) // for a proxy's HTML page, the status has to do
	text := answer.Status()
	if problem.Name != "" || problem.Message != "" {
		text = outbound.Quote(fmt.Sprintf("%d %s: %s", answer.Code, problem.Name, problem.Message), secrets...)
	}
	lowerText := strings.ToLower(text)
	says := func(phrases ...string) bool {
		return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(lowerText, phrase) })
	}
	status := answer.Code
	invalid := status == http.StatusBadRequest || status == http.StatusUnprocessableEntity
	// These names mean that an earlier request with this idempotency key got through.
	keyWasUsed := problem.Name == "concurrent_idempotent_requests" || problem.Name == "invalid_idempotent_request"

	e := &Error{Step: StepRequest, Answer: answer, Err: errors.New(text)}
	switch {
	case status >= 500, keyWasUsed:
		e.Unconfirmed = true
	case strings.HasSuffix(problem.Name, "_quota_exceeded"):
		e.Step, e.Hint = StepQuota, "the Resend plan's quota is used up: raise it, or wait for it to reset"
	case status == http.StatusTooManyRequests:
		e.Step, e.Hint = StepRate, "lower mail.rate; Resend counts all keys of a team together"
	case invalid && says("`to`"):
		e.Step = StepRecipient
	case invalid && says("`subject`", "`html`", "`text`"), status == http.StatusRequestEntityTooLarge:
		e.Step = StepMessage
	case says("`reply_to`"):
		e.Step, e.Hint = StepSender, "check mail.reply_to"
	case says("`from`", "invalid_from_address", "domain"):
		e.Step = StepSender
		e.Hint = "set mail.from to an address at a domain that is verified at https://resend.com/domains"
	case status == http.StatusUnauthorized, status == http.StatusForbidden, says("api key"):
		e.Step, e.Hint = StepAuth, "check mail.api_key"
		if problem.Name == "restricted_api_key" && says("only send") {
			e.Err = ErrSendOnly
		}
	case status < 400, status == http.StatusNotFound, status == http.StatusMethodNotAllowed:
		e.Hint = hintEndpoint
	}
	return e
}
