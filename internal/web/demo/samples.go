package demo

import (
	"context"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/guard"
	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/store"
)

// Password is what every sample account starts with.
const Password = "Forgotten-pass-1"

// Sample is an account to try things on.
type Sample struct {
	Realm, Email, Name, About string
	RecoveryCodes             []string

	disabled, secondFactor bool
	totpSecret             string
}

// Samples lists the accounts of a demo with these settings.
func Samples(settings config.Settings) []Sample {
	samples := []Sample{
		{Email: "ann@example.com", Name: "Ann Lee", About: "An ordinary account."},
		{Email: "bob@example.com", Name: "Bob Okafor", About: "Has a second factor.", secondFactor: true},
		{Email: "carol@example.com", Name: "Carol Diaz", About: "Disabled, so gets no link.", disabled: true},
	}
	for _, realm := range settings.RealmNames()[1:] { // the first is the main realm
		samples = append(samples, Sample{
			Realm: realm, Email: "ann@example.com", Name: "Ann Lee", About: "In the realm " + realm + ".",
		})
	}
	return samples
}

func addSamples(ctx context.Context, service *app.App, settings config.Settings) ([]Sample, error) {
	samples := Samples(settings)
	for i := range samples {
		realm, err := service.Realm(samples[i].Realm)
		if err != nil {
			return nil, err
		}
		if err := samples[i].add(ctx, realm); err != nil {
			return nil, err
		}
	}
	return samples, nil
}

func (s *Sample) add(ctx context.Context, realm *app.Realm) error {
	added, err := realm.Users.Add(ctx, s.Email, s.Name, Password)
	if err != nil {
		return err
	}
	switch {
	case s.disabled:
		return realm.Users.SetDisabled(ctx, s.Email, true)
	case s.secondFactor:
		return s.addSecondFactor(ctx, realm, added.ID)
	}
	return nil
}

// addSecondFactor stores the factor directly. Enrolling in the usual way would
// send a notice, and the inbox should start empty.
func (s *Sample) addSecondFactor(ctx context.Context, realm *app.Realm, accountID string) error {
	var err error
	s.totpSecret, _, err = mfa.NewSecret(realm.Settings.AppName, s.Email)
	if err != nil {
		return err
	}
	s.RecoveryCodes = mfa.NewRecoveryCodes()
	var digests []string
	for _, code := range s.RecoveryCodes {
		digests = append(digests, realm.Factors.RecoveryDigest(accountID, code))
	}
	return guard.WithAccountLock(ctx, realm.Users.DB, realm.Name, accountID, func(ctx context.Context, tx *store.Tx) error {
		return tx.SetFactor(ctx, s.Realm, accountID, realm.Users.SealTOTP(accountID, s.totpSecret), digests)
	})
}
