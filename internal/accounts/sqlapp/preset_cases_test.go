package sqlapp

import (
	"testing"

	"github.com/sparekey/sparekey/internal/config"
)

// These cases do not fit in a preset's schema: they concern the whole database,
// or a release with other columns, or need JSON with double quotes.

func TestImmichWithoutPasswordLoginIsUnsupported(t *testing.T) {
	onEngines(t, func(h host) {
		h.load("immich", hashOf(h.T, cheap("immich"), oldPassword))
		h.run("DROP TABLE system_metadata", "CREATE TABLE system_metadata (key varchar PRIMARY KEY, value jsonb)",
			"INSERT INTO system_metadata VALUES ('system-config', '{}')")
		s := h.open("immich", config.SQL{}, cheap(""))

		for settings, want := range map[string]bool{
			`{"passwordLogin":{"enabled":false}}`:                          true,
			`{"passwordLogin":{"enabled":true},"oauth":{"enabled":false}}`: false,
		} {
			h.exec("UPDATE system_metadata SET value = :settings", values{"settings": settings})
			if got := h.find(s, ann).Unsupported != ""; got != want {
				h.Errorf("unsupported with %s: got %t, want %t", settings, got, want)
			}
		}
	}, "postgres")
}

func TestOpenWebUIUsersFromOAuthAreSSOOnly(t *testing.T) {
	t.Parallel()
	releases := map[string][]string{
		"newer": {`ALTER TABLE "user" DROP COLUMN oauth_sub`, `UPDATE "user" SET oauth = '{"oidc": {"sub": "7"}}' WHERE id = 'a'`},
		"older": {`ALTER TABLE "user" DROP COLUMN oauth`, `UPDATE "user" SET oauth_sub = 'oidc@7' WHERE id = 'a'`},
	}
	for release, statements := range releases {
		t.Run(release, func(t *testing.T) {
			onEngines(t, func(h host) {
				h.load("open-webui", hashOf(h.T, cheap("open-webui"), oldPassword))
				h.run(statements...)
				s := h.open("open-webui", config.SQL{}, cheap(""))

				for email, want := range map[string]bool{ann: true, "sso-ldap@example.com": true, "bob@example.com": false} {
					if got := h.find(s, email).SSOOnly; got != want {
						h.Errorf("%s is SSO-only: got %t, want %t", email, got, want)
					}
				}
			}, "sqlite", "postgres")
		})
	}
}
