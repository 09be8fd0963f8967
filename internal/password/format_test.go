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
	{
		"better-auth", awkwardPassword,
		"0e655188b538709afcaea9680585a125:9d636cb1fa6f80ab4acb879a630e2212799122c47bb2a19e70631653beb2fba402c" +
			"d2808be50d13d2e6636279ff31aa5b6df19c0cca5c9c83420ebab9f98b35e",
	},
	{"devise", awkwardPassword, "$2a$10$2J1RJk8S64QyZDfbQvmNm.2F3UeknmMLdWFwArDpo3OBsWOqsvjf6"},
	{
		"django", awkwardPassword,
		"argon2$argon2id$v=19$m=512,t=2,p=8$cktOSDdqRnVzUmZzUTI3S2Y2ODJSVQ$jjT+zUhCi5S8oBq0eYT1Pw",
	},
	{"django", awkwardPassword, "bcrypt_sha256$$2b$04$R8NucCyw9Gpe2PJMd.cNd.GJOvBWxOsw8wBrlW1jd88qTUf4cAB6a"},
	{"django", awkwardPassword, "pbkdf2_sha1$1000$yH7AZyTDkE4HbrN3eErDoh$lG0PfEjFLQ3ZW1V6C1SkUpdpHNI="},
	{
		"django", awkwardPassword,
		"pbkdf2_sha256$260000$a06x4yfxQfe2PSRcmxnAiD$6rzODwrRdiSwNqMVpnH5h9p4k0v1ufOKvuktt9yaT0U=",
	},
	{"laravel", awkwardPassword, "$2y$10$DTZDI.TvQPNqHb/ms6x.jeBoMMGb.1maBK6qmh4IW8EjSXqg5SnCW"},
	{
		"laravel", awkwardPassword,
		"$argon2i$v=19$m=1024,t=2,p=2$Z0ROYmtyaHJsb3VyUndjZQ$rBgkKrA8eXVJu63nnhsB8HzMrAdGBQwafk++KGvYPPA",
	},
	{
		"laravel", awkwardPassword,
		"$argon2id$v=19$m=1024,t=2,p=2$MUUxMVRoZzV6eGFSUHFGVA$3Lp6eSN4M9qrJIcQ2f8KsXEaFnivlTjn+dL5RSS2l84",
	},
	{"rails", awkwardPassword, "$2a$04$Malva.3TRX0OSu3u9p6Vres3/slbnAUbkgQIwfKWnTbFWacBeU3Oq"},
	{"spring", awkwardPassword, "$2a$10$wUvmBV5RSzbGBRVoePINMO/rw1juUb/8sOCv0d7foUaeUAk.24Nhy"},
	{
		"spring", awkwardPassword,
		"{argon2}$argon2id$v=19$m=16384,t=2,p=1$cYIeAIZ1OCsM/zjKhO83SQ$zlWI2YXLJQO12CMpZJR1bFPsJ3aCqlo9451fKb" +
			"TccnM",
	},
	{
		"werkzeug", awkwardPassword,
		"pbkdf2:sha256:260000$wGriwIQxqbKiZsfL$df015189de1b3c10ee7fd9df8efd006f64dc19a6577aaed2cd90f4b714bef1" +
			"c2",
	},
	{
		"werkzeug", awkwardPassword,
		"scrypt:32768:8:1$vc65UiTKluhUVxsJ$431a8ec6e2696918976c813073de27a4c60d917d74980a9b6b6be3e7fb6c644ba9" +
			"64af86f331f3e4d534bd94210a5e1a635c7febf2e7d995323462714e6d5872",
	},
	{"wordpress", awkwardPassword, "$2y$10$QDfUcYkC1ZN5nT61TXZR1OZWY2Zq.Q1QJ2bnKDxAQntWhnCnSwm6q"},
	{"wordpress", awkwardPassword, "$P$Ba0/oAC8n5a2uouJjeUp5yWsU/mo/7/"},
	{"wordpress", awkwardPassword, "$wp$2y$10$V8yiup9rde75zjaSzsuM0eUr0dpGD2mlF89rK2dT21owzLxzSdF/C"},

	// Published in Django's tests, Spring Security's manual and ASP.NET Core's tests.
	{
		"django", "lètmein",
		"scrypt$16384$seasalt$8$1$Qj3+9PPyRjSJIebHnG81TMjsqtaIGxNQG/aEB/NYafTJ7tibgfYz71m0ldQESkXFRkdVCBhhY8m" +
			"x7rQwite/Pw==",
	},
	{"spring", "password", "{bcrypt}$2a$10$dXJ3SW6G7P50lGmMkkmwe.20cQQubK3.HZWzG3YB1tlRy.fqvM/BG"},
	{
		"spring", "password",
		"{scrypt}$e0801$8bWJaSu2IKSn9Z9kM+TPXfOc/9bdYSrN1oD9qfVThWEwdRTnO7re7Ei+fUZRJ68k9lTyuTeUp4of4g24hHnaz" +
			"w==$OAOec05+bXxvuu/1qZ6NUR+xQYvYv7BeL1QxwRpY5Pc=",
	},
	{"aspnet", "my password", "AQAAAAEAACcQAAAAEAABAgMEBQYHCAkKCwwNDg+yWU7rLgUwPZb1Itsmra7cbxw2EFpwpVFIEtP+JIuUEw=="},
	{"aspnet", "my password", "AQAAAAIAAAAyAAAAEOMwvh3+FZxqkdMBz2ekgGhwQ4B6pZWND6zgESBuWiHw"},
	{"aspnet", "my password", "AQAAAAAAAAD6AAAAEAhftMyfTJylOlZT+eEotFXd1elee8ih5WsjXaR3PA9M"},
	{"aspnet", "my password", "ANXrDknc7fGPpigibZXXZFMX4aoqz44JveK6jQuwY3eH/UyPhvr5xTPeGYEckLxz9A=="},
}

func TestHostHashesAreVerified(t *testing.T) {
	for _, v := range vectors {
		t.Run(v.format+"/"+v.hash[:12], func(t *testing.T) {
			t.Parallel()
			settings := config.Password{Hash: v.format}
			if v.format == "devise" {
				settings.Pepper = devisePepper
			}
			if !verify(t, newHasher(t, settings), v.typed, v.hash) {
				t.Errorf("got no match for %q, want one", v.typed)
			}
			if detected := password.Detect(password.Stored{Hash: v.hash}); !slices.Contains(detected, v.format) {
				t.Errorf("Detect: got %v, want %s among them", detected, v.format)
			}
		})
	}
}

func TestNothingMatchesAMissingOrDamagedHash(t *testing.T) {
	damaged := []string{
		"", "!", "!abc", ":", "AQ==", "$2a$10$", "pbkdf2_sha256$1$salt$", "pbkdf2:sha256:1$salt$00",
		"$argon2id$v=19$m=8,t=1,p=1$c2FsdA$",
	}
	for _, format := range password.Formats() {
		hasher := newHasher(t, config.Password{Hash: format})
		for _, stored := range damaged {
			if reads(hasher, stored) {
				t.Errorf("%s, %q: got Recognizes or Outdated true, want both false", format, stored)
			}
			if verify(t, hasher, "", stored) || verify(t, hasher, stored, stored) {
				t.Errorf("%s, %q: got a match, want none", format, stored)
			}
		}
	}
}

// reads reports whether the hasher makes any sense of the hash.
func reads(hasher *password.Hasher, stored string) bool {
	row := password.Stored{Hash: stored}
	return hasher.Recognizes(row) || hasher.Outdated(row)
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
		row := password.Stored{Hash: stored}
		match, err := hasher.Verify(t.Context(), "kq7vz2xw", row)
		if match || !errors.Is(err, password.ErrTooCostly) {
			t.Errorf("Verify(%s): got %v, %v; want ErrTooCostly", stored, match, err)
		}
		if hasher.Recognizes(row) {
			t.Errorf("Recognizes(%s): got true, want false", stored)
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
			if reads(hasher, stored) && !slices.Contains(detected, format) {
				t.Errorf("Detect: got %v, want %s among them, because it reads the hash", detected, format)
			}
		}
	})
}
