package faults_test

import (
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func TestLinkKeepsItsLifeAcrossTimeZones(t *testing.T) {
	t.Parallel()
	if _, err := time.LoadLocation("Asia/Tokyo"); err != nil {
		testenv.Missing(t, "tzdata is not installed")
	}
	for name, engine := range engines {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, engine(t))
			s.addUsers(ann)
			s.Env = []string{"TZ=Pacific/Honolulu"}
			s.Start()
			s.WaitLog("-10:00 ")
			asked := time.Now().Truncate(time.Second)
			token := s.mailedToken(ann)
			mailed := time.Now()
			s.Stop()

			s.Env = []string{"TZ=Asia/Tokyo"}
			s.Start()
			s.WaitLog("+09:00 ")
			expires := s.want("the link", s.validate(token), 200).ExpiresAt
			if issued := expires.Add(-time.Hour); issued.Before(asked) || issued.After(mailed) {
				t.Errorf("got expiry %v, want one hour after a time between %v and %v", expires, asked, mailed)
			}
			s.want("the reset", s.submit(token, newPassword), 200)
		})
	}
}
