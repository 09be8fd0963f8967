package password_test

import (
	"errors"
	"strings"
	"testing"

	"golang.org/x/crypto/argon2"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
)

// Well-formed ends for hashes of which only the kind and cost matter.
const (
	bcryptTail = "dXJ3SW6G7P50lGmMkkmwe.20cQQubK3.HZWzG3YB1tlRy.fqvM/BG"
	argonTail  = "$c29tZXNhbHRzb21lc2FsdA$c29tZXNhbHRzb21lc2FsdA"
	djangoTail = "$salt$c29tZXNhbHRzb21lc2FsdA=="
	hexTail    = "$salt$00112233445566778899aabbccddeeff"
)

// cheapHasher has low costs, to keep the tests quick.
func cheapHasher(t *testing.T, format, pepper string) *password.Hasher {
	settings := config.Password{Hash: format, Pepper: pepper, Argon2Memory: 64, BcryptCost: 5, PBKDF2Rounds: 100}
	return newHasher(t, settings)
}

func TestNewHashKeepsKindAndCost(t *testing.T) {
	for _, tc := range []struct{ format, replaces, want string }{
		{"argon2id", "", "$argon2id$v=19$m=64,t=2,p=1$"},
		{"argon2id", "$argon2id$v=19$m=128,p=2,t=1" + argonTail, "$argon2id$v=19$m=128,t=2,p=2$"},
		{"argon2id", "$argon2id$v=19$m=8,t=2000000000,p=1" + argonTail, "$argon2id$v=19$m=64,t=16,p=1$"},
		{"argon2id", "$2a$12$" + bcryptTail, "$argon2id$"},
		{"bcrypt", "$2a$04$" + bcryptTail, "$2a$05$"},
		{"bcrypt", "$2y$06$" + bcryptTail, "$2y$06$"},
		{"bcrypt", "$argon2id$v=19$m=8,t=1,p=1" + argonTail, "$argon2id$"},
		{"django", "!unusable", "pbkdf2_sha256$100$"},
		{"django", "pbkdf2_sha1$200" + djangoTail, "pbkdf2_sha256$200$"},
		{"django", "argon2$argon2id$v=19$m=512,t=2,p=8" + argonTail, "argon2$argon2id$v=19$m=512,t=2,p=8$"},
		{"django", "bcrypt_sha256$$2b$06$" + bcryptTail, "bcrypt_sha256$$2b$06$"},
		{"django", "scrypt$16384$salt$8$1$c29tZXNhbHRzb21lc2FsdA==", "scrypt$16384$"},
		{"laravel", "$2a$06$" + bcryptTail, "$2y$06$"},
		{"laravel", "$argon2i$v=19$m=128,t=4,p=1" + argonTail, "$argon2i$v=19$m=128,t=4,p=1$"},
		{"rails", "", "$2a$05$"},
		{"devise", "", "$2a$05$"},
		{"better-auth", "", ""},
		{"spring", "{noop}password", "{bcrypt}$2a$05$"},
		{"spring", "$2a$06$" + bcryptTail, "$2a$06$"},
		{"spring", "{scrypt}$e0801$c2FsdA==$c29tZXNhbHRzb21lc2FsdA==", "{scrypt}$e0801$"},
		{"aspnet", "", "AQAAAAIAAABkAAAAE"},
		{
			"aspnet",
			"AQAAAAEAACcQAAAAEAABAgMEBQYHCAkKCwwNDg+yWU7rLgUwPZb1Itsmra7cbxw2EFpwpVFIEtP+JIuUEw==",
			"AQAAAAEAACcQAAAAE",
		},
		{"aspnet", "ANXrDknc7fGPpigibZXXZFMX4aoqz44JveK6jQuwY3eH/UyPhvr5xTPeGYEckLxz9A==", "AQAAAAIAAAPoAAAAE"},
		{"werkzeug", "", "pbkdf2:sha256:100$"},
		{"werkzeug", "pbkdf2:sha512:200" + hexTail, "pbkdf2:sha512:200$"},
		{"werkzeug", "scrypt:1024:8:1" + hexTail, "scrypt:32768:8:1$"},
		{"wordpress", "5f4dcc3b5aa765d61d8327deb882cf99", "$2y$05$"},
		{"wordpress", "$P$Ca0/oAC8n5a2uouJjeUp5yWsU/mo/7/", "$P$C"},
		{"wordpress", "$wp$2y$06$" + bcryptTail, "$wp$2y$06$"},
	} {
		t.Run(tc.format+"/"+tc.want, func(t *testing.T) {
			t.Parallel()
			hasher := cheapHasher(t, tc.format, "")
			stored := hash(t, hasher, awkwardPassword, tc.replaces)
			if !strings.HasPrefix(stored, tc.want) {
				t.Errorf("got %s, want it to begin with %s", stored, tc.want)
			}
			if hasher.Outdated(password.Stored{Hash: stored}) {
				t.Errorf("Outdated(%s): got true, want false", stored)
			}
			if !verify(t, hasher, awkwardPassword, stored) {
				t.Errorf("got no match with %s, want one", stored)
			}
		})
	}
}

func TestTheDefaultIsArgon2idWithAFreshSalt(t *testing.T) {
	hasher := newHasher(t, config.Password{})
	first, second := hash(t, hasher, awkwardPassword, ""), hash(t, hasher, awkwardPassword, "")
	if got := hasher.Format(); got != "argon2id" {
		t.Errorf("got the format %s, want argon2id", got)
	}
	if want := "$argon2id$v=19$m=19456,t=2,p=1$"; !strings.HasPrefix(first, want) {
		t.Errorf("got %s, want it to begin with %s", first, want)
	}
	if first == second {
		t.Errorf("got %s twice, want different salts", first)
	}
}

func TestOnlyWeakerHashIsOutdated(t *testing.T) {
	hasher := newHasher(t, config.Password{})
	for stored, want := range map[string]bool{
		"$argon2id$v=19$m=19456,t=2,p=1" + argonTail: false,
		"$argon2id$v=19$m=65536,t=3,p=4" + argonTail: false,
		"$argon2id$v=19$m=4096,t=3,p=1" + argonTail:  true,
		"$2b$12$" + bcryptTail:                       true,
	} {
		if got := hasher.Outdated(password.Stored{Hash: stored}); got != want {
			t.Errorf("Outdated(%s): got %v, want %v", stored, got, want)
		}
	}
}

func TestAPasswordIsTakenWholeOrRefused(t *testing.T) {
	for _, tc := range []struct {
		name, format, pepper, typed string
		maxBytes                    int
	}{
		{"bcrypt counts bytes", "bcrypt", "", strings.Repeat("€", 25), 72},
		{"a pepper takes up room", "bcrypt", "0123456789", strings.Repeat("k", 63), 62},
		{"Devise cuts only the pepper", "devise", devisePepper, strings.Repeat("k", 73), 72},
		{"WordPress's slashes take up room", "wordpress", "", strings.Repeat("k", 70) + `'"`, 70},
		{"Better Auth counts UTF-16 units", "better-auth", "", strings.Repeat("🔑", 65), 128},
		{"nothing takes over 1024 bytes", "argon2id", "", strings.Repeat("k", 1025), 1024},
		{"bcrypt takes no NUL", "laravel", "", "kq7vz2xw\x00more", 0},
		{"Django's form takes no NUL", "django", "", "kq7vz2xw\x00more", 0},
		{"WordPress would trim it to nothing much", "wordpress", "", "   k    ", 0},
		{"Better Auth would normalise it otherwise", "better-auth", "", "k" + strings.Repeat("\u0301", 40), 0},
	} {
		t.Run(tc.name, func(t *testing.T) {
			_, err := cheapHasher(t, tc.format, tc.pepper).Hash(t.Context(), tc.typed, password.Stored{})
			refusal, ok := errors.AsType[*account.RefusedError](err)
			if !ok || refusal.MaxBytes != tc.maxBytes || refusal.Reason == "" {
				t.Errorf("got %#v, want a refusal with MaxBytes %d", err, tc.maxBytes)
			}
		})
	}
}

func TestBuiltInFormatsReadEveryByte(t *testing.T) {
	typed := " " + strings.Repeat("k", 64) + " "
	for _, writer := range []string{"argon2id", "bcrypt"} {
		stored := hash(t, cheapHasher(t, writer, "pepper"), typed, "")
		for _, reader := range []string{"argon2id", "bcrypt"} {
			hasher := cheapHasher(t, reader, "pepper")
			wantOnly(t, hasher, typed, stored)
			for _, other := range []string{strings.TrimSpace(typed), typed + "pepper and more"} {
				if verify(t, hasher, other, stored) {
					t.Errorf("%s reading %s: got a match for %q, want none", reader, writer, other)
				}
			}
			if verify(t, cheapHasher(t, reader, "peppeR"), typed, stored) {
				t.Errorf("%s reading %s: got a match with another pepper, want none", reader, writer)
			}
		}
	}
}

func TestWrongSettingIsNamedWithItsFix(t *testing.T) {
	for _, tc := range []struct {
		settings  config.Password
		key, want string
	}{
		{config.Password{Hash: "md5"}, "hash", `"md5" is not a format; use one of argon2id, bcrypt, django`},
		{config.Password{Hash: "django", Pepper: "hunter2"}, "pepper", "django uses no pepper"},
		{config.Password{Hash: "bcrypt", Pepper: strings.Repeat("hunter2", 9)}, "pepper", "bcrypt reads only 72 bytes"},
		{config.Password{BcryptCost: 31}, "bcrypt_cost", "31 is out of range; use 4 to 16"},
		{config.Password{Argon2Memory: 16, Argon2Threads: 4}, "argon2_memory_kib", "16 is out of range; use 32 to"},
		{config.Password{Argon2Time: -1}, "argon2_time", "-1"},
	} {
		_, err := password.NewHasher(tc.settings)
		wantSettingError(t, err, "password."+tc.key, "is wrong: "+tc.want)
		if err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got the pepper in the error %q, want it left out", err)
		}
	}
}

func BenchmarkHash(b *testing.B) {
	hasher := newHasher(b, config.Password{})
	for b.Loop() {
		hash(b, hasher, awkwardPassword, "")
	}
}

func BenchmarkBareArgon2id(b *testing.B) {
	for b.Loop() {
		argon2.IDKey([]byte(awkwardPassword), make([]byte, 16), 2, 19<<10, 1, 32)
	}
}

func BenchmarkPolicy(b *testing.B) {
	for b.Loop() {
		password.Standard.Broken("correct horse battery staple", "ann@example.com", "Ann Smith")
	}
}
