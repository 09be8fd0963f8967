package password_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
)

var vectors = []struct{ format, typed, hash string }{
	// Written by the hosts' own code, and for Spring by its stand-in: see hosts_test.go.
	{"better-auth", awkward, "0e655188b538709afcaea9680585a125:9d636cb1fa6f80ab4acb879a630e2212799122c47bb2a19e70631653beb2fba402cd2808be50d13d2e6636279ff31aa5b6df19c0cca5c9c83420ebab9f98b35e"},
	{"devise", awkward, "$2a$10$2J1RJk8S64QyZDfbQvmNm.2F3UeknmMLdWFwArDpo3OBsWOqsvjf6"},
	{"django", awkward, "argon2$argon2id$v=19$m=512,t=2,p=8$cktOSDdqRnVzUmZzUTI3S2Y2ODJSVQ$jjT+zUhCi5S8oBq0eYT1Pw"},
	{"django", awkward, "bcrypt_sha256$$2b$04$R8NucCyw9Gpe2PJMd.cNd.GJOvBWxOsw8wBrlW1jd88qTUf4cAB6a"},
	{"django", awkward, "pbkdf2_sha1$1000$yH7AZyTDkE4HbrN3eErDoh$lG0PfEjFLQ3ZW1V6C1SkUpdpHNI="},
	{"django", awkward, "pbkdf2_sha256$260000$a06x4yfxQfe2PSRcmxnAiD$6rzODwrRdiSwNqMVpnH5h9p4k0v1ufOKvuktt9yaT0U="},
	{"laravel", awkward, "$2y$10$DTZDI.TvQPNqHb/ms6x.jeBoMMGb.1maBK6qmh4IW8EjSXqg5SnCW"},
	{"laravel", awkward, "$argon2i$v=19$m=1024,t=2,p=2$Z0ROYmtyaHJsb3VyUndjZQ$rBgkKrA8eXVJu63nnhsB8HzMrAdGBQwafk++KGvYPPA"},
	{"laravel", awkward, "$argon2id$v=19$m=1024,t=2,p=2$MUUxMVRoZzV6eGFSUHFGVA$3Lp6eSN4M9qrJIcQ2f8KsXEaFnivlTjn+dL5RSS2l84"},
	{"rails", awkward, "$2a$04$Malva.3TRX0OSu3u9p6Vres3/slbnAUbkgQIwfKWnTbFWacBeU3Oq"},
	{"spring", awkward, "$2a$10$wUvmBV5RSzbGBRVoePINMO/rw1juUb/8sOCv0d7foUaeUAk.24Nhy"},
	{"spring", awkward, "{argon2}$argon2id$v=19$m=16384,t=2,p=1$cYIeAIZ1OCsM/zjKhO83SQ$zlWI2YXLJQO12CMpZJR1bFPsJ3aCqlo9451fKbTccnM"},
	{"werkzeug", awkward, "pbkdf2:sha256:260000$wGriwIQxqbKiZsfL$df015189de1b3c10ee7fd9df8efd006f64dc19a6577aaed2cd90f4b714bef1c2"},
	{"werkzeug", awkward, "scrypt:32768:8:1$vc65UiTKluhUVxsJ$431a8ec6e2696918976c813073de27a4c60d917d74980a9b6b6be3e7fb6c644ba964af86f331f3e4d534bd94210a5e1a635c7febf2e7d995323462714e6d5872"},
	{"wordpress", awkward, "$2y$10$QDfUcYkC1ZN5nT61TXZR1OZWY2Zq.Q1QJ2bnKDxAQntWhnCnSwm6q"},
	{"wordpress", awkward, "$P$Ba0/oAC8n5a2uouJjeUp5yWsU/mo/7/"},
	{"wordpress", awkward, "$wp$2y$10$V8yiup9rde75zjaSzsuM0eUr0dpGD2mlF89rK2dT21owzLxzSdF/C"},

	// Published in Django's tests, Spring Security's manual and ASP.NET Core's tests.
	{"django", "lètmein", "scrypt$16384$seasalt$8$1$Qj3+9PPyRjSJIebHnG81TMjsqtaIGxNQG/aEB/NYafTJ7tibgfYz71m0ldQESkXFRkdVCBhhY8mx7rQwite/Pw=="},
	{"spring", "password", "{bcrypt}$2a$10$dXJ3SW6G7P50lGmMkkmwe.20cQQubK3.HZWzG3YB1tlRy.fqvM/BG"},
	{"spring", "password", "{scrypt}$e0801$8bWJaSu2IKSn9Z9kM+TPXfOc/9bdYSrN1oD9qfVThWEwdRTnO7re7Ei+fUZRJ68k9lTyuTeUp4of4g24hHnazw==$OAOec05+bXxvuu/1qZ6NUR+xQYvYv7BeL1QxwRpY5Pc="},
	{"aspnet", "my password", "AQAAAAEAACcQAAAAEAABAgMEBQYHCAkKCwwNDg+yWU7rLgUwPZb1Itsmra7cbxw2EFpwpVFIEtP+JIuUEw=="},
	{"aspnet", "my password", "AQAAAAIAAAAyAAAAEOMwvh3+FZxqkdMBz2ekgGhwQ4B6pZWND6zgESBuWiHw"},
	{"aspnet", "my password", "AQAAAAAAAAD6AAAAEAhftMyfTJylOlZT+eEotFXd1elee8ih5WsjXaR3PA9M"},
	{"aspnet", "my password", "ANXrDknc7fGPpigibZXXZFMX4aoqz44JveK6jQuwY3eH/UyPhvr5xTPeGYEckLxz9A=="},
}

func TestTheHostsHashesVerify(t *testing.T) {
	for _, v := range vectors {
		t.Run(v.format+"/"+v.hash[:12], func(t *testing.T) {
			t.Parallel()
			settings := config.Password{Hash: v.format}
			if v.format == "devise" {
				settings.Pepper = devisePepper
			}
			if !verify(t, newHasher(t, settings), v.typed, v.hash) {
				t.Errorf("%q does not match", v.typed)
			}
			if detected := password.Detect(password.Stored{Hash: v.hash}); !slices.Contains(detected, v.format) {
				t.Errorf("Detect = %v", detected)
			}
		})
	}
}

func TestNothingMatchesAMissingOrDamagedHash(t *testing.T) {
	for _, format := range password.Formats() {
		hasher := newHasher(t, config.Password{Hash: format})
		for _, stored := range []string{"", "!", "!abc", "$2a$10$", "pbkdf2_sha256$1$salt$", "pbkdf2:sha256:1$salt$00", "$argon2id$v=19$m=8,t=1,p=1$c2FsdA$", ":", "AQ=="} {
			if hasher.Recognizes(password.Stored{Hash: stored}) || hasher.Outdated(password.Stored{Hash: stored}) || verify(t, hasher, "", stored) || verify(t, hasher, stored, stored) {
				t.Errorf("%s reads %q", format, stored)
			}
		}
	}
}

func TestHostileCostsAreRefusedNotComputed(t *testing.T) {
	key := strings.Repeat("ab", 32)
	for stored, format := range map[string]string{
		"$2a$31$" + bcryptTail:                                         "bcrypt",
		"$argon2id$v=19$m=2000000000,t=1,p=1" + argonTail:              "argon2id",
		"$argon2id$v=19$m=64,t=2000000000,p=1" + argonTail:             "argon2id",
		"$argon2id$v=19$m=64,t=0,p=0" + argonTail:                      "argon2id",
		"$argon2id$v=19$m=4096,t=1,p=256" + argonTail:                  "argon2id",
		"pbkdf2:sha256:2000000000$salt$" + key:                         "werkzeug",
		"scrypt:1073741824:8:1$salt$" + key:                            "werkzeug",
		"scrypt:262144:32:1$salt$" + key:                               "werkzeug",
		"scrypt:2:0:0$salt$" + key:                                     "werkzeug",
		"$P$za0/oAC8n5a2uouJjeUp5yWsU/mo/7/":                           "wordpress",
		"AQAAAAL/////AAAAEOMwvh3+FZxqkdMBz2ekgGhwQ4B6pZWND6zgESBuWiHw": "aspnet",
	} {
		hasher := newHasher(t, config.Password{Hash: format})
		if match, err := hasher.Verify(t.Context(), "kq7vz2xw", password.Stored{Hash: stored}); match || !errors.Is(err, password.ErrTooCostly) || hasher.Recognizes(password.Stored{Hash: stored}) {
			t.Errorf("%s: %v, %v", stored, match, err)
		}
	}
}

func FuzzStoredHashesAreReadWithoutPanic(f *testing.F) {
	for _, v := range vectors {
		f.Add(v.hash)
		f.Add(v.hash[:len(v.hash)/2])
	}
	for _, v := range productHashes {
		f.Add(v.stored)
	}
	f.Fuzz(func(t *testing.T, stored string) {
		detected := password.Detect(password.Stored{Hash: stored})
		for _, format := range password.Formats() {
			hasher := newHasher(t, config.Password{Hash: format})
			if (hasher.Recognizes(password.Stored{Hash: stored}) || hasher.Outdated(password.Stored{Hash: stored})) && !slices.Contains(detected, format) {
				t.Errorf("%s reads what Detect does not give it", format)
			}
		}
	})
}
