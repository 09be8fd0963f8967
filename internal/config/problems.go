package config

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/sparekey/sparekey/internal/email/address"
)

// MinSecretBytes is the least length of a secret or token.
const MinSecretBytes = 16

// problems collects wrong settings, so that one start shows all of them. Its
// check methods are the checks that several settings share.
type problems []*Error

func (p *problems) add(key, problem, hint string) {
	*p = append(*p, &Error{Key: key, Problem: problem, Hint: hint})
}

// err joins the problems into one error, which is nil if there are none.
func (p problems) err() error {
	var errs []error
	for _, problem := range p {
		errs = append(errs, problem)
	}
	return errors.Join(errs...)
}

// checkWebURL accepts an empty value. It does not quote a wrong one, which may hold a credential.
func (p *problems) checkWebURL(key, text, example string) {
	if text == "" {
		return
	}
	if _, ok := parseWebURL(text); !ok {
		p.add(key, "must be an http:// or https:// address", `write it like "`+example+`"`)
	}
}

// checkMailAddress accepts an empty value.
func (p *problems) checkMailAddress(key, text string) {
	if text == "" {
		return
	}
	_, err := address.Parse(text)
	if err != nil || strings.ContainsFunc(text, unicode.IsControl) {
		p.add(key, fmt.Sprintf("is %q, which is not a mail address", text), `write it like "help@example.com"`)
	}
}

// checkListenAddress reports whether the value is a host and a port.
func (p *problems) checkListenAddress(key, text string) bool {
	_, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		p.add(key, fmt.Sprintf("is %q, which is not an address to listen on", text),
			`write host:port, such as "127.0.0.1:23710", or ":23710" for every interface`)
		return false
	}
	return true
}

func (p *problems) checkPositive(key string, d time.Duration) {
	if d <= 0 {
		p.add(key, fmt.Sprintf("is %s, and must be more than zero", d), `write it like "30m" or "24h"`)
	}
}

func (p *problems) checkNotNegative(key string, d time.Duration) {
	if d < 0 {
		p.add(key, fmt.Sprintf("is %s, and must not be negative", d), `write it like "0s", "30m" or "24h"`)
	}
}

// checkSecretLength accepts an empty value.
func (p *problems) checkSecretLength(key, secret string) {
	if secret != "" && len(secret) < MinSecretBytes {
		p.add(key, fmt.Sprintf("is shorter than %d bytes, so it could be guessed", MinSecretBytes),
			"make one with `openssl rand -hex 32`")
	}
}

// checkChoice accepts one of the choices in any letter case, and changes it to lower case.
func (p *problems) checkChoice(key string, value *string, choices ...string) {
	lower := strings.ToLower(*value)
	if !slices.Contains(choices, lower) {
		p.add(key, fmt.Sprintf("is %q, which is not known", *value), "use one of: "+strings.Join(choices, ", "))
		return
	}
	*value = lower
}
