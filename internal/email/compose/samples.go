package compose

import (
	"strings"
	"time"

	"github.com/sparekey/sparekey/mail"
)

// Samples returns one letter of each kind, for previews. Its links lead nowhere.
func Samples() []Data {
	const site = "https://account.example.com"
	query := "?token=" + strings.Repeat("0123456789abcdef", 4)
	samples := make([]Data, len(kinds))
	for i, kind := range kinds {
		l := Data{
			Kind:      kind,
			To:        mail.Address{Name: "Ann", Email: "ann@example.com"},
			At:        time.Date(2026, time.March, 14, 9, 26, 0, 0, time.UTC),
			ForgotURL: site + "/forgot-password",
			LoginURL:  site + "/login",
		}
		if kind.hasLink() {
			l.Link, l.CancelLink, l.TTL = site+"/reset-password"+query, site+"/cancel-reset"+query, time.Hour
		}
		switch kind {
		case Reset:
			l.Code, l.CodeTTL = "40719283", 10*time.Minute
		case Invite:
			l.TTL = 7 * 24 * time.Hour
		case Forced:
			l.Username, l.Reason = "ann", "We found passwords from this service in a leaked list."
		}
		samples[i] = l
	}
	return samples
}
