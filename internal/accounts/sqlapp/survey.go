package sqlapp

import (
	"context"
	"fmt"
	"slices"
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
// it did not know. Other programs write such hashes too.
const firstReleaseHash = "$argon2id$v=19$m=19456,t=2,p=1$"

// mayBeOurMistake reports whether a hash is no proof that the application reads
// Argon2id, because sparekey may have written it unasked.
func (s *source) mayBeOurMistake(l *layout, stored password.Stored) bool {
	return strings.HasPrefix(stored.Hash, firstReleaseHash) && (s.hasNoFormat() || l.isOurMistake(stored))
}

// isOurMistake reports whether such a hash is in the table of a known application
// that cannot read it.
func (l *layout) isOurMistake(stored password.Stored) bool {
	if !strings.HasPrefix(stored.Hash, firstReleaseHash) || l.lookalike == nil {
		return false
	}
	return l.lookalike.hasLongSigns() && !slices.Contains(password.Detect(stored), l.lookalike.Format)
}

// surveyed reads the survey once for each layout, so it is never older than that.
func (s *source) surveyed(ctx context.Context, l *layout) (*survey, error) {
	l.surveyLock.Lock()
	defer l.surveyLock.Unlock()
	if l.survey != nil {
		return l.survey, nil
	}
	var records []record
	err := s.paced(ctx, l, &s.surveys, l.idIndexed, func(ctx context.Context) (err error) {
		records, err = s.sampleWhere(ctx, l, "LENGTH("+l.selectHash+") > 0")
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("read accounts: %w", err)
	}
	l.survey = s.surveyOf(l, records)
	return l.survey, nil
}

func (s *source) surveyOf(l *layout, records []record) *survey {
	v := &survey{}
	var doubtful []password.Stored
	for _, r := range records {
		if r.unexplained != "" {
			v.unexplained = r.unexplained
		}
		switch {
		case r.NoPassword:
		case !s.known(r.stored), l.isOurMistake(r.stored):
			v.foreign = append(v.foreign, r.stored)
		case s.mayBeOurMistake(l, r.stored):
			doubtful = append(doubtful, r.stored)
		default:
			v.known = append(v.known, r.stored)
		}
	}
	// One stray row among a hundred shows nothing, but a few in a small table do.
	// Hashes that may be our own mistake count only if they are the majority.
	const enoughRows, enoughShare = 5, 10
	commonEnough := len(v.known) >= enoughRows || (v.known != nil && len(v.known)*enoughShare >= len(v.foreign))
	v.provesFormat = commonEnough || len(doubtful) > len(v.foreign)
	v.known = append(v.known, doubtful...)
	return v
}
