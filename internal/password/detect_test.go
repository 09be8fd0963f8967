package password_test

import (
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/password"
)

func TestDetectPutsTheLikeliestFormatFirst(t *testing.T) {
	const mailFormats = "dovecot docker-mailserver postfixadmin"
	for _, tc := range []struct{ stored, want string }{
		{
			"$2a$10$" + bcryptTail,
			"bcrypt rails devise spring argon2id laravel wordpress " +
				"miniflux flask-security immich open-webui " + mailFormats + " htpasswd",
		},
		{
			"$2y$10$" + bcryptTail,
			"laravel wordpress bcrypt rails devise spring argon2id " +
				"flask-security miniflux open-webui " + mailFormats + " htpasswd",
		},
		{"{bcrypt}$2a$10$" + bcryptTail, "spring"},
		{"$wp$2y$10$" + bcryptTail, "wordpress"},
		{"pbkdf2:sha256:200" + hexTail, "werkzeug flask-appbuilder"},
		{sha512Crypt, "sha512-crypt htpasswd flask-security " + mailFormats},
		{"{SHA512-CRYPT}" + sha512Crypt, mailFormats},
		{md5Crypt, mailFormats + " htpasswd"},
		{apr1, "htpasswd"},
		{"5f4dcc3b5aa765d61d8327deb882cf99", ""},
		{strings.Repeat("ab", 20), ""},
		{sha1Base64, ""},
		{"any text at all", ""},
		{"{UNKNOWN}any text at all", ""},
		{"", ""},
	} {
		if got := strings.Join(password.Detect(password.Stored{Hash: tc.stored}), " "); got != tc.want {
			t.Errorf("Detect(%q): got %q, want %q", tc.stored, got, tc.want)
		}
	}
}

func TestUnusableKnowsMarkersFromHashes(t *testing.T) {
	markers := []string{
		"", "!", "!abc", "!" + sha512Crypt, "!{SHA512-CRYPT}" + sha512Crypt,
		"*", "*0", "*LK*", "*NP*", "*LOCKED*" + md5Crypt, "*" + sha512Crypt,
		"{CRYPT}", "{CRYPT}*", "{crypt}!", "{SHA512-CRYPT}!" + sha512Crypt, "{ARGON2ID}*",
	}
	for _, stored := range markers {
		if !password.Unusable(stored) {
			t.Errorf("Unusable(%q): got false, want true", stored)
		}
	}
	passwords := []string{
		"*2470C0C06DEE42FD1618BB99005ADCA2EC9D1E19", "*0470C0C06DEE42FD1618BB99005ADCA2EC9D1E19", // MySQL's
		"{PLAIN}!abc", "{PLAIN}*", "*starry night", "{CRYPT}" + sha512Crypt, blowfish,
	}
	for _, stored := range passwords {
		if password.Unusable(stored) {
			t.Errorf("Unusable(%q): got true, want false", stored)
		}
	}
}
