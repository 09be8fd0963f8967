package password_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
)

// These are hashes of samplePassword, made by mkpasswd, htpasswd and doveadm.
const (
	sha512Crypt = "$6$YU5FkWDsHFlYhE/V$" +
		"xL.ad.fPR0VwjSzJ3Dqgpk7JMomSLZsGPUaVHsaMiOEXRs0tPk7nNV2bR0XiWWiMqrLNQIDVu8rZ3PHVRkixP/"
	sha256Crypt = "$5$g0gIopb/PWUw6loD$W/wjcVYalWC5MgV83dCI0O5BAa6bnZ4ZILZGLxBz5KC"
	md5Crypt    = "$1$yUhr6n9s$79ckta4en1jFOuY4ZDNOg0"
	apr1        = "$apr1$cz3lbt0v$2bX53Yuqu8Dl42hCErGI21"
	blowfish    = "$2y$05$HPh7DuD6/FBKYdP9UK7ZgewCKl2nhkq2u.9BFq8ULffhsEzxoBUXy"
	sha1Base64  = "8GPG/cDcGbosT0nSVK1VK+n6RhY="
	sshaBase64  = "6UVld0CwRjKr/B7k/WvhgM05rNAK/ELA"

	sha512CryptWithRounds = "$6$rounds=7000$ihES4oTUgn9Fd6Y1$g.pfMoOcEAHGDcCJhinbR3oncylWoOvRGgKFa8GHXPxuuPsee75WB6Q1bg" +
		"MeiBThvfPITWoQDsVLxA6nRThZB1"
)

// This was made by Flask-Security with the salt "flask pépper".
const flaskBcrypt = "$2b$04$ZdYsrK.jABl8.9lVo/Vhn.hfuodwRAOumXiDkjiOIY8yEWnb.CQ.e"

// productHashes are hashes of samplePassword, each with the start of its replacement.
var productHashes = []struct {
	format, stored, wantStart string
	wantWeak                  bool
}{
	{"sha512-crypt", sha512Crypt, "$6$", false},
	{"sha512-crypt", sha512CryptWithRounds, "$6$rounds=7000$", false},
	{"sha256-crypt", sha256Crypt, "$5$", false},
	{"miniflux", blowfish, "$2y$05$", false},
	{"immich", "$2b" + blowfish[3:], "$2b$05$", false},
	{"open-webui", "$2b" + blowfish[3:], "$2b$05$", false},
	{"flask-security", flaskBcrypt, "$2b$05$", false},

	{"dovecot", "{sha512-Crypt}" + sha512Crypt, "{SHA512-CRYPT}$6$", false},
	{"dovecot", "{CRYPT}" + sha256Crypt, "{CRYPT}$5$", false},
	{"dovecot", "{CRYPT}" + md5Crypt, "{SHA512-CRYPT}$6$", false},
	{"dovecot", "{MD5-CRYPT}" + md5Crypt, "{SHA512-CRYPT}$6$", false},
	{"dovecot", "{ssha}" + sshaBase64, "{SHA512-CRYPT}$6$", false},
	{"dovecot", "{plain}" + samplePassword, "{SHA512-CRYPT}$6$", false},
	{"dovecot", blowfish, "$2y$05$", false},
	{"dovecot", md5Crypt, "$1$", true},
	{"docker-mailserver", "{SHA512-CRYPT}" + sha512Crypt, "{SHA512-CRYPT}$6$", false},
	{"postfixadmin", md5Crypt, "$1$", true},
	{"postfixadmin", "{MD5-CRYPT}" + md5Crypt, "{MD5-CRYPT}$1$", true},
	{"postfixadmin", "{SHA}" + sha1Base64, "{SHA}", true},
	{"postfixadmin", "{SSHA}" + sshaBase64, "{SHA512-CRYPT}$6$", false},
	{"postfixadmin", "{BLF-CRYPT}" + blowfish, "{BLF-CRYPT}$2y$05$", false},
	{"htpasswd", apr1, "$apr1$", true},
	{"htpasswd", blowfish, "$2y$05$", false},
	{"htpasswd", "{SHA}" + sha1Base64, "$6$", false},
	{"htpasswd", "{SSHA}" + sshaBase64, "$6$", false},

	// The first was stored by a real wiki, and the rest were made by its classes or by PHP.
	{
		"mediawiki",
		":pbkdf2:sha512:30000:64:p4SxCIHth9R5pDtJZNH0Kg==:" +
			"sa5vCueDobaTV73CH0qfftGmswBi8HBertCK/5FDQ9mIFTo1NyxmprNfet0rVPuNRzMjlEYUdx7SG45F4eeXag==",
		":pbkdf2:sha512:30000:64:", false,
	},
	{
		"mediawiki",
		":pbkdf2:sha256:10000:128:DU1LJc/FQ+iNXd7fCK4n3w==:" +
			"3FF2IWIKTw+3lnFvTlUxsM1jYRI1ndfcYel89Q1eDFp4b9qlenUS5Rd/4DFPO+tZvow8A8acMxDRMnn5P71cu2ZOlMsKoT4Q" +
			"7yXxDPbPtLo2fmxn5GOh4O5TEcpAcOSuz1NE6Z4G1x8BkvG5sbKXy0VTktR/g+4o0xSBPn53tjk=",
		":pbkdf2:sha256:10000:64:", false,
	},
	{"mediawiki", ":bcrypt:5$bNDMFK6Yqj6CHVTb28GQ..$zY7sQQ1Mr6Dun205UFOxZjtj9wf20F6", ":bcrypt:5$", false},
	{"mediawiki", ":A:d83b0065e6a9f1ede4795ecf5fe16a86", ":pbkdf2:sha512:", false},
	{"mediawiki", ":B:1a2b3c4d:eb49b79c05905dbde7af3f34ea65c262", ":pbkdf2:sha512:", false},
}

// cheapProductHasher gives Flask-Security the pepper that it cannot do without.
func cheapProductHasher(t *testing.T, format string) *password.Hasher {
	t.Helper()
	if format == "flask-security" {
		return cheapHasher(t, format, "flask pépper")
	}
	return cheapHasher(t, format, "")
}

func TestProductHashesAreVerifiedAndReplaced(t *testing.T) {
	for _, tc := range productHashes {
		t.Run(tc.format+"/"+tc.stored[:12], func(t *testing.T) {
			t.Parallel()
			hasher := cheapProductHasher(t, tc.format)
			old := password.Stored{Hash: tc.stored, Salt: "ignored", Algorithm: "ignored"}
			wantOnlyRow(t, hasher, samplePassword, old)
			if got := password.Detect(old); !slices.Contains(got, tc.format) {
				t.Errorf("Detect: got %v, want %s among them", got, tc.format)
			}
			if got := hasher.Weak(old); got != tc.wantWeak {
				t.Errorf("Weak: got %v, want %v", got, tc.wantWeak)
			}
			if password.Unusable(tc.stored) {
				t.Error("Unusable: got true, want false")
			}
			got := replace(t, hasher, old)
			if !strings.HasPrefix(got.Hash, tc.wantStart) || got.Salt != "" || got.Algorithm != "" {
				t.Errorf("got %+v, want only a hash that begins with %s", got, tc.wantStart)
			}
		})
	}
}

func TestEveryFormatReadsWhatItWritesFirst(t *testing.T) {
	for _, format := range password.Formats() {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			hasher := cheapProductHasher(t, format)
			got := replace(t, hasher, password.Stored{})
			if !hasher.Writes(got) || hasher.Outdated(got) {
				t.Errorf("%+v: got Writes %v and Outdated %v, want true and false",
					got, hasher.Writes(got), hasher.Outdated(got))
			}
			if hasSalt := got.Salt != ""; hasher.UsesSaltColumn() != hasSalt {
				t.Errorf("%+v: got UsesSaltColumn %v, want %v", got, !hasSalt, hasSalt)
			}
		})
	}
}

func TestGiteaRowsKeepTheirStyle(t *testing.T) {
	const oldSalt, hexSalt = "aaaaaaaaaa", "01020304"
	// The first row was stored by a real Gitea. The rest are published in its tests.
	for _, tc := range []struct {
		algorithms        []string
		typed, salt, hash string
	}{
		{
			[]string{"pbkdf2$50000$50"}, samplePassword, "c9c50bf30d7f9c7084b3e7755ab06065",
			"0490a41c7d84c1c694e32fb1bad751dfc94605d1d933f391b0bd2e50800fab87efa30e83d21d6aadc25d7ab05daef26f5a44",
		},
		{
			[]string{"pbkdf2", "pbkdf2$10000$50"}, "abcdef", oldSalt,
			"ab48d5471b7e6ed42d10001db88c852ff7303c788e49da5c3c7b63d5adf96360303724b74b679223a3dea8a242d10abb1913",
		},
		{
			[]string{"argon2", "argon2$2$65536$8$50"}, "abcdef", hexSalt,
			"9c287db63a91d18bb1414b703216da4fc431387c1ae7c8acdb280222f11f0929831055dbfd5126a3b48566692e83ec750d2a",
		},
		{
			[]string{"bcrypt", "bcrypt$10"}, "abcdef", oldSalt,
			"$2a$10$fjtm8BsQ2crym01/piJroenO3oSVUBhSLKaGdTYJ4tG0ePVCrU0G2",
		},
	} {
		for _, algorithm := range tc.algorithms {
			t.Run(algorithm, func(t *testing.T) {
				t.Parallel()
				hasher := cheapHasher(t, "gitea", "")
				old := password.Stored{Hash: tc.hash, Salt: tc.salt, Algorithm: algorithm}
				wantOnlyRow(t, hasher, tc.typed, old)
				got := replace(t, hasher, old)
				if got.Algorithm != algorithm || len(got.Hash) != len(old.Hash) {
					t.Errorf("got %+v, want the algorithm and length of %+v", got, old)
				}
				if tc.salt == oldSalt {
					wantShape(t, "salt", got.Salt, "[A-Za-z0-9]{10}")
				} else {
					wantShape(t, "salt", got.Salt, "[0-9a-f]{32}")
				}
			})
		}
	}
}

// This is apart from the other algorithms, because each scrypt here takes 128 MiB.
func TestGiteaScrypt(t *testing.T) {
	t.Parallel()
	hasher := cheapHasher(t, "gitea", "")
	old := password.Stored{
		Hash: "25fe5f66b43fa4eb7b6717905317cd2223cf841092dc8e0a1e8c75720ad4846cb5d9387303e14bc3c69faa3b1c51ef4b7de1",
		Salt: "01020304",
	}
	for _, algorithm := range []string{"scrypt", "scrypt$65536$16$2$50"} {
		old.Algorithm = algorithm
		if got, err := hasher.Verify(t.Context(), "abcdef", old); !got || err != nil {
			t.Errorf("%s: got %v, %v; want a match", old.Algorithm, got, err)
		}
	}
	got, err := hasher.Hash(t.Context(), samplePassword, old)
	if err != nil || got.Algorithm != old.Algorithm {
		t.Errorf("got %+v, %v; want the algorithm %s", got, err, old.Algorithm)
	}
}

func TestGiteaAlgorithmColumnGuidesARowWithNoHash(t *testing.T) {
	hasher := newHasher(t, config.Password{Hash: "gitea"})
	for algorithm, want := range map[string]string{
		"":                "pbkdf2$50000$50",
		"unknown":         "pbkdf2$50000$50",
		"pbkdf2":          "pbkdf2",
		"pbkdf2$10000$50": "pbkdf2$50000$50",
		"pbkdf2$60000$50": "pbkdf2$60000$50",
		"bcrypt$4":        "bcrypt$10",
	} {
		t.Run(algorithm, func(t *testing.T) {
			t.Parallel()
			// This is the row that sparekey's first release left behind.
			old := password.Stored{
				Hash:      "$argon2id$v=19$m=64,t=2,p=1" + argonTail,
				Salt:      "01020304",
				Algorithm: algorithm,
			}
			if hasher.Recognizes(old) {
				t.Error("Recognizes: got true, want false")
			}
			if got := replace(t, hasher, old).Algorithm; got != want {
				t.Errorf("got %s, want %s", got, want)
			}
		})
	}
}

func TestRedmineKeepsItsSaltInAColumn(t *testing.T) {
	hasher := cheapHasher(t, "redmine", "")
	old := password.Stored{Hash: "6a5f53808c42c4a0dc2a8653639b8bd49d08eb0a", Salt: "10cbefc39124dacf15c60ce200544215"}
	wantOnlyRow(t, hasher, samplePassword, old)
	got := replace(t, hasher, old)
	wantShape(t, "hash", got.Hash, "[0-9a-f]{40}")
	wantShape(t, "salt", got.Salt, "[0-9a-f]{32}")
	if got.Salt == old.Salt || !hasher.Weak(old) {
		t.Errorf("got the salt %s and Weak %v, want a new salt and true", got.Salt, hasher.Weak(old))
	}
}

func TestFlaskSecurityNeedsItsPepper(t *testing.T) {
	hasher, old := cheapHasher(t, "flask-security", ""), password.Stored{Hash: flaskBcrypt}
	if !hasher.LacksPepper() || !hasher.Recognizes(old) {
		t.Errorf("got LacksPepper %v and Recognizes %v, want both", hasher.LacksPepper(), hasher.Recognizes(old))
	}
	_, err := hasher.Hash(t.Context(), samplePassword, old)
	wantSettingError(t, err, "password.pepper", "SECURITY_PASSWORD_SALT")
	_, err = hasher.Verify(t.Context(), samplePassword, old)
	wantSettingError(t, err, "password.pepper", "SECURITY_PASSWORD_SALT")

	if verify(t, cheapHasher(t, "flask-security", "another"), samplePassword, flaskBcrypt) {
		t.Error("got a match with the wrong pepper, want none")
	}
	if cheapHasher(t, "devise", "").LacksPepper() {
		t.Error("Devise's pepper is optional: got LacksPepper true, want false")
	}
}

func TestSingleColumnHasherRefusesWhatCannotWork(t *testing.T) {
	for format, key := range map[string]string{
		"gitea": "password.hash", "redmine": "password.hash", "flask-security": "password.pepper",
	} {
		_, err := password.NewSingleColumnHasher(config.Password{Hash: format})
		wantSettingError(t, err, key, format)
	}
	if _, err := password.NewSingleColumnHasher(config.Password{Hash: "sha512-crypt"}); err != nil {
		t.Errorf("sha512-crypt: got %v, want no error", err)
	}
}

func TestForeignHashesAreNotRecognized(t *testing.T) {
	giteaKey := strings.Repeat("ab", 50)
	bareArgon2 := password.Stored{Hash: "$argon2id$v=19$m=64,t=2,p=1" + argonTail}
	for _, tc := range []struct {
		why, format string
		row         password.Stored
	}{
		{"our first release wrote it", "postfixadmin", bareArgon2},
		{"our first release wrote it", "dovecot", bareArgon2},
		{"our first release wrote it", "mediawiki", bareArgon2},
		{"nothing could replace it", "dovecot", password.Stored{Hash: "{CRAM-MD5}" + strings.Repeat("ab", 32)}},
		{"the scheme is another", "dovecot", password.Stored{Hash: "{BLF-CRYPT}" + sha512Crypt}},
		{"it is cut short", "dovecot", password.Stored{Hash: "{SHA512-CRYPT}" + sha512Crypt[:100]}},
		{"it is empty", "dovecot", password.Stored{Hash: "{PLAIN}"}},
		{"it has no scheme", "htpasswd", password.Stored{Hash: samplePassword}},
		{"Node does not read it", "immich", password.Stored{Hash: blowfish}},
		{"it has no salt", "redmine", password.Stored{Hash: strings.Repeat("ab", 20)}},
		{"it has no salt", "gitea", password.Stored{Hash: giteaKey, Algorithm: "pbkdf2"}},
		{"the salt is not hex", "gitea", password.Stored{Hash: giteaKey, Salt: "xyz!", Algorithm: "pbkdf2"}},
		{"the length is another", "gitea", password.Stored{Hash: giteaKey, Salt: "0102", Algorithm: "pbkdf2$1$32"}},
		{"the algorithm is unknown", "gitea", password.Stored{Hash: giteaKey, Salt: "0102", Algorithm: "balloon"}},
	} {
		if cheapHasher(t, tc.format, "").Recognizes(tc.row) {
			t.Errorf("%s recognises %+v; want it not to, because %s", tc.format, tc.row, tc.why)
		}
	}
}

func TestHostileProductCostsAreNotComputed(t *testing.T) {
	giteaKey := strings.Repeat("ab", 50)
	for _, tc := range []struct {
		format string
		row    password.Stored
	}{
		{"sha512-crypt", password.Stored{Hash: "$6$rounds=999999999" + sha512Crypt[2:]}},
		{"gitea", password.Stored{Hash: giteaKey, Salt: "0102", Algorithm: "pbkdf2$2000000000$50"}},
		{"gitea", password.Stored{Hash: giteaKey, Salt: "0102", Algorithm: "argon2$2$2000000000$8$50"}},
		{"gitea", password.Stored{Hash: giteaKey, Salt: "0102", Algorithm: "scrypt$1073741824$16$2$50"}},
		{"mediawiki", password.Stored{Hash: ":bcrypt:31$" + bcryptTail[:22] + "$" + bcryptTail[22:]}},
	} {
		_, err := cheapHasher(t, tc.format, "").Verify(t.Context(), samplePassword, tc.row)
		if !errors.Is(err, password.ErrTooCostly) {
			t.Errorf("%+v: got %v, want ErrTooCostly", tc.row, err)
		}
	}
}

func TestProductsRefuseWhatTheirSignInWouldNotTake(t *testing.T) {
	manyAccents := "k" + strings.Repeat("\u0301", 40)
	for _, tc := range []struct {
		format, typed string
		wantMaxBytes  int
	}{
		{"sha512-crypt", strings.Repeat("k", 256), 255},
		{"sha512-crypt", "kq7vz2xw\x00more", 0},
		{"gitea", strings.Repeat("k", 256), 255},
		{"miniflux", strings.Repeat("k", 73), 72},
		{"dovecot", "kq7vz2xw\nmore", 0},
		{"htpasswd", "kq7vz2xw\tmore", 0},
		{"mediawiki", "kq7vz2xw\x01", 0},
		{"mediawiki", "kq7vz2xw\uFFFF", 0},
		{"mediawiki", "kq7vz2xw\uFEFB", 0},
		{"mediawiki", manyAccents, 0},
		{"flask-security", manyAccents, 0},
	} {
		_, err := cheapProductHasher(t, tc.format).Hash(t.Context(), tc.typed, password.Stored{})
		if refusal, ok := errors.AsType[*account.RefusedError](err); !ok || refusal.MaxBytes != tc.wantMaxBytes {
			t.Errorf("%s, %.12q: got %#v, want a refusal with MaxBytes %d", tc.format, tc.typed, err, tc.wantMaxBytes)
		}
	}
}
