package sqlapp

import (
	"context"
	"fmt"
	"strings"

	"github.com/sparekey/sparekey/internal/password"
)

// survey is what the newest accounts show about how the application stores passwords.
type survey struct {
	// known hashes are of the configured format, and foreign ones are not. The
	// newest comes first.
	known, foreign []password.Stored
	// provesFormat reports whether the application itself uses the configured format.
	provesFormat bool
	// unexplained names a salt or algorithm column that is in use, and that
	// sparekey would not write.
	unexplained string
}

// model returns the hash that an account without a usable one should imitate.
func (v *survey) model() password.Stored {
	if v.known == nil {
		return password.Stored{}
	}
	return v.known[0]
}

// firstReleaseHash begins the hashes that the first release wrote over any that
// it did not know.
const firstReleaseHash = "$argon2id$v=19$m=19456,t=2,p=1$"

// surveyed reads the survey once for each layout, so it is never older than that.
func (s *source) surveyed(ctx context.Context, l *layout) (*survey, error) {
	l.surveyLock.Lock()
	defer l.surveyLock.Unlock()
	if l.survey != nil {
		return l.survey, nil
	}
	records, err := s.sampleWhere(ctx, l, "LENGTH("+l.selectHash+") > 0")
	if err != nil {
		return nil, fmt.Errorf("read accounts: %w", err)
	}
	l.survey = s.surveyOf(records)
	return l.survey, nil
}

func (s *source) surveyOf(records []record) *survey {
	v := &survey{}
	// With no format in the settings, such a hash may be sparekey's own mistake.
	var maybeOurs []password.Stored
	for _, r := range records {
		if r.unexplained != "" {
			v.unexplained = r.unexplained
		}
		switch {
		case r.NoPassword:
		case !s.known(r.stored):
			v.foreign = append(v.foreign, r.stored)
		case s.bcrypt != nil && strings.HasPrefix(r.stored.Hash, firstReleaseHash):
			maybeOurs = append(maybeOurs, r.stored)
		default:
			v.known = append(v.known, r.stored)
		}
	}
	v.provesFormat = v.known != nil || (maybeOurs != nil && len(maybeOurs) >= len(v.foreign))
	v.known = append(v.known, maybeOurs...)
	return v
}
