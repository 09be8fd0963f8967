package ldap

import "context"

// withTOTP is a source whose entries may hold an authenticator's secret. It is a type
// of its own so that only such a source implements account.SecondFactor.
type withTOTP struct{ *source }

func (s withTOTP) TOTPSecret(ctx context.Context, id string) (secret string, err error) {
	err = s.pool.use(ctx, func(c *conn) error {
		found, err := s.get(c, id)
		if err != nil {
			return err
		}
		secret, err = s.totpSecret(c, found.entry.DN)
		return err
	})
	return secret, err
}

func (s *source) totpSecret(c *conn, dn string) (string, error) {
	name := s.settings.TOTPAttribute
	entry, err := c.readEntry(dn, anyEntry, name)
	if err != nil {
		return "", err
	}
	if secret := value(entry, name); secret != "" {
		return secret, nil
	}
	// If a hidden or misspelt attribute were taken as absent, a reset would skip the code.
	absent, err := c.lacksAttribute(dn, name)
	if err != nil {
		return "", err
	}
	if absent {
		return "", nil
	}
	return "", unreadableError(dn, name, "check accounts.totp_attribute, and let accounts.bind_dn read it")
}
