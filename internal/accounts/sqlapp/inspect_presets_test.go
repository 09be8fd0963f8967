package sqlapp

import (
	"slices"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
)

// loadWithHashes loads a preset's schema with hashes of the preset's own format.
func (h host) loadWithHashes(name string, replacements ...string) {
	h.Helper()
	p, err := loadPreset(name)
	if err != nil {
		h.Fatal(err)
	}
	settings := cheap(p.Format)
	if newHasher(p.Format).LacksPepper() {
		settings.Pepper = "the application's secret"
	}
	stored := storedOf(h.T, settings, oldPassword)
	h.load(name, stored.Hash, append(replacements, "$SALT", stored.Salt, "$ALGORITHM", stored.Algorithm)...)
}

func TestInspectIsSureOfEveryStockSchema(t *testing.T) {
	t.Parallel()
	for _, p := range builtInPresets() {
		t.Run(p.name, func(t *testing.T) {
			h := newHost(t, "sqlite")
			h.loadWithHashes(p.name)
			proposal, _ := h.propose()
			h.wantPreset(proposal, p.name)
			if proposal.UsualLoginURL == "" {
				t.Error("got no usual_login_url, want one in every preset")
			}
			for _, remark := range proposal.Guesses {
				namesHashTable := p.HashTable != "" && strings.HasPrefix(remark, "The table "+p.HashTable)
				if strings.HasPrefix(remark, "Unsure") || namesHashTable {
					t.Errorf("got the remark %q, want no doubt", remark)
				}
			}
		})
	}
}

func TestInspectPrefersTheMoreSpecificPreset(t *testing.T) {
	t.Parallel()
	// The added column is the sign of a framework whose hashes look the same.
	for _, test := range []struct{ preset, table, column string }{
		{"miniflux", "users", "remember_token"},
		{"immich", `"user"`, "remember_token"},
		{"flask-security", `"user"`, "remember_token"},
	} {
		t.Run(test.preset, func(t *testing.T) {
			h := newHost(t, "sqlite")
			h.loadWithHashes(test.preset)
			h.run("ALTER TABLE " + test.table + " ADD COLUMN " + test.column + " text")
			proposal, _ := h.propose()
			h.wantPreset(proposal, test.preset)
		})
	}
}

func TestInspectKeepsAProductsEmptyTable(t *testing.T) {
	onEngines(t, func(h host) {
		h.loadWithHashes("postfixadmin")
		h.run("DELETE FROM mailbox")
		proposal, _ := h.propose()
		h.wantPreset(proposal, "postfixadmin")
		h.wantRemarks(proposal, "Unsure: mailbox has no rows", "The table admin holds password hashes too")
	})
}

func TestInspectPrefersTheFilledTableOfAPreset(t *testing.T) {
	h := newHost(t, "sqlite")
	h.loadWithHashes("django", "auth_user", "shop_customer")
	h.run("CREATE TABLE auth_user AS SELECT * FROM shop_customer WHERE 0")
	proposal, _ := h.propose()
	h.wantPreset(proposal, "django")
	h.wantSettings(proposal, `table = "shop_customer"`)
}

func TestInspectFindsAPrefixOnEveryTable(t *testing.T) {
	h := newHost(t, "sqlite")
	h.loadWithHashes("rails", " users", " shop_users", " sessions", " shop_sessions")
	proposal, s := h.propose()
	h.wantSettings(proposal, `table_prefix = "shop_"`)
	h.reset(s, ann)
	h.want("2", "SELECT user_id FROM shop_sessions")
}

func TestInspectAsksForThePepper(t *testing.T) {
	h := newHost(t, "sqlite")
	h.loadWithHashes("flask-security")
	proposal, _ := h.propose()
	h.wantRemarks(proposal, "SPAREKEY_PASSWORD_PEPPER", "SECURITY_PASSWORD_SALT")
	h.wantSettings(proposal, "[password]", `# pepper = "the application's secret"`)
}

func TestInspectReadsTheNameAndSignInAddress(t *testing.T) {
	t.Parallel()
	for name, want := range map[string][]string{
		"wordpress": {"Ann's Tea & Cake", "https://blog.example.com/wp-login.php"},
		"redmine":   {"Projects", "https://projects.example.com/login"},
	} {
		t.Run(name, func(t *testing.T) {
			onEngines(t, func(h host) {
				h.loadWithHashes(name)
				proposal, _ := h.propose()
				if got := []string{proposal.AppName, proposal.LoginURL}; !slices.Equal(got, want) {
					h.Errorf("got %q, want %q", got, want)
				}
			})
		})
	}
}

func TestInspectIgnoresABadSiteAddress(t *testing.T) {
	h := newHost(t, "sqlite")
	h.loadWithHashes("wordpress", "https://blog.example.com", "javascript:alert(1)")
	proposal, _ := h.propose()
	if proposal.LoginURL != "" {
		t.Errorf("got the sign-in address %q, want none", proposal.LoginURL)
	}
	h.wantRemarks(proposal, "Ignored the application's address")
}

func TestInspectNamesAMissingRight(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"rails", "werkzeug"} {
		t.Run(name, func(t *testing.T) {
			onEngines(t, func(h host) {
				h.loadWithHashes(name, `"user"`, "users")
				// A table that can be read must not be chosen in place of the right one.
				h.runWithHash("CREATE TABLE admins (id integer, email varchar(99), password varchar(99))",
					"INSERT INTO admins VALUES (1, 'root@example.com', '$HASH')")
				h.asNewUser("SELECT ON admins", "UPDATE ON users")
				_, err := Inspect(h.Context(), h.url)
				if err == nil || config.Errors(err) != nil {
					h.Fatalf("got %v, want an error about rights", err)
				}
				wantMention(h.T, err.Error(), "the table users seems to hold the accounts", "denied", "the right to read it")
			}, "postgres", "mysql")
		})
	}
}

func TestInspectKeepsAPresetWhoseHashesTheFirstReleaseOverwrote(t *testing.T) {
	h := newHost(t, "sqlite")
	h.load("mediawiki", hashOf(t, config.Password{}, oldPassword))
	if proposal, err := Inspect(t.Context(), h.url); err != nil || proposal.Preset != "mediawiki" {
		t.Errorf("Inspect = %+v, %v; want the preset mediawiki", proposal, err)
	}
}
