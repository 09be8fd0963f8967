package password

import (
	"context"
	"crypto/sha1"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/sparekey/sparekey/internal/operator/hint"
	"github.com/sparekey/sparekey/internal/outbound"
)

const (
	breachTimeout = 3 * time.Second
	prefixLength  = 5
)

// BreachList finds passwords that are known from data breaches. It asks a Pwned
// Passwords range API, which learns only the first five hex digits of the SHA-1.
type BreachList struct {
	rangeURL string
	client   *outbound.Client
}

// NewBreachList takes the API's URL, with or without its /range/.
func NewBreachList(url string) *BreachList {
	base := strings.TrimSuffix(strings.TrimRight(url, "/"), "/range")
	return &BreachList{rangeURL: base + "/range/", client: outbound.NewClient(breachTimeout, nil)}
}

// Contains reports whether the password is known from a breach. Its errors are
// safe to log.
func (b *BreachList) Contains(ctx context.Context, password string) (bool, error) {
	digest := fmt.Sprintf("%X", sha1.Sum([]byte(password)))
	prefix, suffix := digest[:prefixLength], digest[prefixLength:]
	reply, err := b.fetch(ctx, prefix)
	if err != nil {
		// The error quotes a malformed reply, which may echo the request. The prefix
		// says something about the password, so it must not reach the log.
		if strings.Contains(err.Error(), prefix) {
			err = errors.New("the reply is not HTTP")
		}
		return false, fmt.Errorf("password.breach_api: %w", err)
	}
	lines := strings.Fields(strings.TrimPrefix(reply, "\ufeff"))
	// Every real range has entries, so an empty reply comes from the wrong server.
	if len(lines) == 0 {
		return false, hint.New("password.breach_api: the reply is empty", "check the URL")
	}
	for _, line := range lines {
		candidate, times, _ := strings.Cut(line, ":")
		count, err := strconv.ParseUint(times, 10, 64)
		if err != nil || len(candidate) != len(suffix) {
			return false, hint.New("password.breach_api: the reply is not a list of hashes", "check the URL")
		}
		// The server pads its reply with made-up entries, whose count is zero.
		if count > 0 && strings.EqualFold(candidate, suffix) {
			return true, nil
		}
	}
	return false, nil
}

func (b *BreachList) fetch(ctx context.Context, prefix string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, b.rangeURL+prefix, nil)
	if err != nil {
		return "", err
	}
	request.Header.Set("Add-Padding", "true")
	answer, err := b.client.Do(request)
	if err != nil {
		return "", err
	}
	if answer.Code != http.StatusOK {
		return "", fmt.Errorf("the server answered with status %d", answer.Code)
	}
	return string(answer.Body), answer.Incomplete
}
