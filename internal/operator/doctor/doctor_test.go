package doctor

import (
	"context"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

// readOnlySource panics on any write. Every account's password is "right".
type readOnlySource struct {
	account.Source
	found []account.Account
}

func (s readOnlySource) FindByUsername(context.Context, string) ([]account.Account, error) {
	return s.found, nil
}

func (readOnlySource) CheckPassword(_ context.Context, _, password string) (bool, error) {
	return password == "right", nil
}

func wantFinding(t *testing.T, got check.Finding, status check.Status, phrase string) {
	t.Helper()
	if got.Status != status || !strings.Contains(got.Detail+got.Fix, phrase) {
		t.Errorf("got %+v, want %s with %q", got, status, phrase)
	}
}

func TestCheckAccount(t *testing.T) {
	const database, directory = "sqlite:app.db", "ldaps://ldap.example.com"
	for _, test := range []struct {
		url, password string
		found         []account.Account
		status        check.Status
		phrase        string
	}{
		{database, "right", []account.Account{{}}, check.OK, "matches"},
		{database, "wrong", []account.Account{{}}, check.Fail, "missing pepper"},
		{directory, "right", []account.Account{{}}, check.OK, "one bind"},
		{directory, "wrong", []account.Account{{}}, check.Fail, "one bind"},
		{database, "right", nil, check.Fail, "no account"},
		{database, "right", []account.Account{{}, {}}, check.Fail, "matches 2 accounts"},
		{database, "right", []account.Account{{Disabled: true}}, check.Fail, "disabled"},
		{database, "right", []account.Account{{SSOOnly: true}}, check.Fail, "SSO"},
		{database, "right", []account.Account{{Unsupported: "an odd hash"}}, check.Fail, "an odd hash"},
	} {
		settings := config.Realm{Accounts: config.Accounts{URL: test.url}}
		got := checkAccount(t.Context(), readOnlySource{found: test.found}, settings, "ann", test.password)
		wantFinding(t, got, test.status, test.phrase)
	}
}

func TestSettingsOrigin(t *testing.T) {
	wantFinding(t, settingsOrigin("app.toml", nil), check.OK, "app.toml")
	wantFinding(t, settingsOrigin("", []string{"SPAREKEY_LISTEN=:80"}), check.OK, "environment")
	leftFromInit := []string{"HOME=/", "SPAREKEY_LISTEN=", "SPAREKEY_ACCOUNTS_PASSWORD=x"}
	wantFinding(t, settingsOrigin("", leftFromInit), check.Warn, "no settings were found")
}
