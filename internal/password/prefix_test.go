package password_test

import (
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
)

func withPrefix(t *testing.T, format, prefix string) *password.Hasher {
	t.Helper()
	return newHasher(t, config.Password{Hash: format, HashPrefix: prefix, BcryptCost: 5, Argon2Memory: 64})
}

func TestPrefixGoesOnceBeforeAHashThatItNames(t *testing.T) {
	const argon2 = "$argon2id$v=19$m=64,t=2,p=1" + argonTail
	for _, tc := range []struct{ format, prefix, old, wantStart string }{
		{"bcrypt", "{BLF-CRYPT}", "", "{BLF-CRYPT}$2a$"},
		{"bcrypt", "{BLF-CRYPT}", blowfish, "{BLF-CRYPT}$2y$"},
		{"bcrypt", "{BLF-CRYPT}", "{blf-crypt}" + blowfish, "{BLF-CRYPT}$2y$"},
		{"sha512-crypt", "{CRYPT}", sha512CryptWithRounds, "{CRYPT}$6$rounds=7000$"},
		{"argon2id", "v2:", "", "v2:$argon2id$"},
		{"bcrypt", "v2:", "v2:" + argon2, "v2:$argon2id$"},

		// The prefix would name the wrong algorithm if the old kind were kept.
		{"bcrypt", "{BLF-CRYPT}", argon2, "{BLF-CRYPT}$2a$"},
		{"bcrypt", "{bcrypt}", argon2, "{bcrypt}$2a$"},
		{"postfixadmin", "{BLF-CRYPT}", md5Crypt, "{BLF-CRYPT}$2y$"},

		// These have a prefix of their own.
		{"dovecot", "{BLF-CRYPT}", "", "{BLF-CRYPT}$2y$"},
		{"dovecot", "{BLF-CRYPT}", "{BLF-CRYPT}" + blowfish, "{BLF-CRYPT}$2y$"},
		{"dovecot", "{BLF-CRYPT}", "{SHA512-CRYPT}" + sha512Crypt, "{SHA512-CRYPT}$6$"},
		{"spring", "{bcrypt}", "", "{bcrypt}$2a$"},
		{"wordpress", "$wp", "$wp" + blowfish, "$wp$2y$"},
	} {
		hasher, old := withPrefix(t, tc.format, tc.prefix), password.Stored{Hash: tc.old}
		if tc.old != "" && !hasher.Recognizes(old) {
			t.Errorf("%+v: got Recognizes false, want true", tc)
		}
		got := replace(t, hasher, old)
		if !strings.HasPrefix(got.Hash, tc.wantStart) {
			t.Errorf("%+v: got %s, want it to begin with %s", tc, got.Hash, tc.wantStart)
		}
		if !hasher.Writes(got) {
			t.Errorf("%+v: got Writes false for %s, want true", tc, got.Hash)
		}
	}
}

func TestPrefixIsOptionalWhenReading(t *testing.T) {
	hasher := withPrefix(t, "bcrypt", "{BLF-CRYPT}")
	wantOnly(t, hasher, samplePassword, blowfish)
	wantOnly(t, hasher, samplePassword, "{BLF-CRYPT}"+blowfish)
}

func TestWrongOrDoubledPrefixIsNotRecognized(t *testing.T) {
	for _, tc := range []struct{ format, stored string }{
		{"bcrypt", "{CRYPT}" + blowfish},
		{"bcrypt", "{BLF-CRYPT}$argon2id$v=19$m=64,t=2,p=1" + argonTail},
		{"dovecot", "{BLF-CRYPT}{BLF-CRYPT}" + blowfish},
	} {
		if withPrefix(t, tc.format, "{BLF-CRYPT}").Recognizes(password.Stored{Hash: tc.stored}) {
			t.Errorf("%+v: got Recognizes true, want false", tc)
		}
	}
}

func TestImpossiblePrefixIsRefused(t *testing.T) {
	for _, tc := range []struct{ format, prefix, want string }{
		{"", "{BLF-CRYPT}", "the format argon2id does not write"},
		{"django", "{BLF-CRYPT}", "the format django does not write"},
		{"dovecot", "{PLAIN}", "the format dovecot does not write"},
		{"bcrypt", "{BLF-CRYPT}\n", "control character"},
		{"bcrypt", "!", "locked"},
	} {
		_, err := password.NewHasher(config.Password{Hash: tc.format, HashPrefix: tc.prefix})
		wantSettingError(t, err, "password.hash_prefix", tc.want)
	}
}
