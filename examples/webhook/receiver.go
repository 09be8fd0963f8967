// Package webhook is a receiver for sparekey's webhooks, to copy into your application.
package webhook

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

// EndSessions ends those sessions of an account that began before a time. Account ids
// are unique only within a realm, and the main realm is "".
type EndSessions func(ctx context.Context, realm, accountID string, before time.Time) error

// Receiver returns the handler for webhook.url. The secret is that of webhook.secret.
func Receiver(secret string, endSessions EndSessions) (http.HandlerFunc, error) {
	verifier, err := standardwebhooks.NewWebhook(secret)
	if err != nil {
		return nil, err
	}
	return func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 64<<10))
		if err != nil || verifier.Verify(body, r.Header) != nil {
			http.Error(w, "the signature is wrong", http.StatusUnauthorized)
			return
		}
		var event struct {
			Type      string    `json:"type"`
			Timestamp time.Time `json:"timestamp"`
			Data      struct {
				Realm     string `json:"realm"`
				AccountID string `json:"account_id"`
				Purpose   string `json:"purpose"`
			} `json:"data"`
		}
		if err := json.Unmarshal(body, &event); err != nil {
			http.Error(w, "the event cannot be read", http.StatusBadRequest)
			return
		}
		completed := event.Type == "password_reset.completed"
		forced := event.Type == "password_reset.requested" && event.Data.Purpose == "forced"
		if !completed && !forced {
			return // the password has not changed
		}
		if err := endSessions(r.Context(), event.Data.Realm, event.Data.AccountID, event.Timestamp); err != nil {
			http.Error(w, "try again", http.StatusServiceUnavailable)
		}
	}, nil
}
