package sqlapp

import (
	"testing"

	"github.com/sparekey/sparekey/internal/config"
)

// An application has only the columns of the Devise modules and strategies that it
// uses. A missing column must not hide an account whose sign-in Devise would refuse.
func TestDeviseWithFewerColumns(t *testing.T) {
	t.Parallel()
	cases := []struct {
		name, columns, values         string
		wantDisabled, wantUnsupported bool
	}{
		{"confirmed", "confirmed_at timestamp NULL", "CURRENT_TIMESTAMP", false, false},
		{"unconfirmed, with no invitations", "confirmed_at timestamp NULL", "NULL", true, false},
		{"not locked", "locked_at timestamp NULL", "NULL", false, false},
		{"locked, where only operators lock", "locked_at timestamp NULL", "CURRENT_TIMESTAMP", true, false},
		{
			"locked, where no mail unlocks",
			"locked_at timestamp NULL, failed_attempts integer", "CURRENT_TIMESTAMP, 20", false, true,
		},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			onEngines(t, func(h host) {
				h.run(
					"CREATE TABLE users (id integer PRIMARY KEY, email varchar(255), encrypted_password varchar(255), "+c.columns+")",
					"INSERT INTO users VALUES (1, 'ann@example.com', '', "+c.values+")")
				got := h.find(h.open("devise", config.SQL{}, cheap("")), ann)
				if got.Disabled != c.wantDisabled {
					h.Errorf("disabled: got %t, want %t", got.Disabled, c.wantDisabled)
				}
				if !got.Disabled && (got.Unsupported != "") != c.wantUnsupported {
					h.Errorf("unsupported: got %q, want a cause: %t", got.Unsupported, c.wantUnsupported)
				}
			})
		})
	}
}
