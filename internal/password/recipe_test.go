package password_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
)

// fromRecipe reads the keys of a [hash] table, with "; " between them.
func fromRecipe(t *testing.T, keys string, settings config.Password) (*password.Hasher, error) {
	t.Helper()
	var recipe password.Recipe
	table := strings.NewReader(strings.ReplaceAll(keys, "; ", "\n"))
	if err := toml.NewDecoder(table).DisallowUnknownFields().Decode(&recipe); err != nil {
		t.Fatal(err)
	}
	return password.NewRecipeHasher(recipe, settings)
}

func mustFromRecipe(t *testing.T, keys string, settings config.Password) *password.Hasher {
	t.Helper()
	hasher, err := fromRecipe(t, keys, settings)
	if err != nil {
		t.Fatal(err)
	}
	return hasher
}

func TestRecipesMatchOtherImplementations(t *testing.T) {
	const textSalt, hexSalt = "Zk3$q9Lm0aPx7bTw", "f0f1f2f3f4f5f6f7f8f9fafbfcfdfeff"
	// Each name is the PHP or Python that made the row from samplePassword.
	for _, tc := range []struct {
		name, recipe, pepper string
		row                  password.Stored
		wantHash, wantSalt   string // regular expressions for the new row
	}{
		{
			name:   "hash('sha256', salt . password)",
			recipe: `algorithm = "sha256"; input = "{salt}{password}"; salt_length = 16`,
			row: password.Stored{
				Hash: "2f7eb21f8fcb409fdf0160cf8091de1220d59bd61fe9e65d096d9dd61c3479eb",
				Salt: textSalt,
			},
			wantHash: "[0-9a-f]{64}", wantSalt: "[0-9a-f]{16}",
		},
		{
			name:     "strtoupper(md5(password))",
			recipe:   `algorithm = "md5"; key_encoding = "hex-upper"`,
			row:      password.Stored{Hash: "D83B0065E6A9F1EDE4795ECF5FE16A86"},
			wantHash: "[0-9A-F]{32}",
		},
		{
			name:     "salt . sha1(password . salt . pepper)",
			recipe:   `algorithm = "sha1"; input = "{password}{salt}{pepper}"; salt_length = 16; stored = "{salt}{key}"`,
			pepper:   "pepper",
			row:      password.Stored{Hash: textSalt + "ad96fd0d639ecf3b17a3c743cfa1a99f423c482e"},
			wantHash: "[0-9a-f]{56}",
		},
		{
			name:     "md5(md5(password) . salt)",
			recipe:   `algorithm = "md5"; prehash = "md5"; input = "{password}{salt}"; salt_length = 3`,
			row:      password.Stored{Hash: "3f1777e178ae4b0662f78c78af4ce84f", Salt: "k7#"},
			wantHash: "[0-9a-f]{32}", wantSalt: "[0-9a-f]{3}",
		},
		{
			name: "a loop over raw SHA-512",
			recipe: `algorithm = "sha512"; input = "{password}{{salt}}"; salt_length = 16; iterations = 50; ` +
				`repeat_input = "{previous_raw}{password}{{salt}}"; key_encoding = "base64"`,
			row: password.Stored{
				Hash: "umMkmruGlw0eOwxd+p31S1S9HYwbTb2keGA5oeNjZQsdU+3ai9f2Qy57BoGfw61sDQqkaaUiQ8Y+qPVjtv364Q==",
				Salt: textSalt,
			},
			wantHash: "[A-Za-z0-9+/]{86}==", wantSalt: "[0-9a-f]{16}",
		},
		{
			name: "a loop over hex SHA-256",
			recipe: `algorithm = "sha256"; input = "{password}{salt}"; salt_length = 16; iterations = 20; ` +
				`repeat_input = "{previous_hex}{salt}"; stored = "{sha}{key}.{salt}"`,
			row: password.Stored{
				Hash: "{sha}5e2bd6569343822b90866c526d49020af38533ef447165d6d4a306c5169f0189." + textSalt,
			},
			wantHash: `\{sha\}[0-9a-f]{64}\.[0-9a-f]{16}`,
		},
		{
			name:     "password_hash(hash_hmac('sha256', password, pepper))",
			recipe:   `algorithm = "bcrypt"; prehash = "hmac-sha256"`,
			pepper:   "pepper",
			row:      password.Stored{Hash: "$2y$06$tHREFkwnqtxE1Ad99zdMr.mdzASOy7optJaxm3aR16D.Rl3kWFKM6"},
			wantHash: `\$2y\$06\$.{53}`,
		},
		{
			name:   "password_hash(password . salt)",
			recipe: `algorithm = "bcrypt"; input = "{password}{salt}"; salt_length = 16`,
			row: password.Stored{
				Hash: "$2y$05$twYosSJ8RVsDdRXveqgJIO9krFGeFRj5n3KvDN9N77lreI4WctCTO",
				Salt: textSalt,
			},
			wantHash: `\$2y\$05\$.{53}`, wantSalt: "[0-9a-f]{16}",
		},
		{
			name:   "password_hash(base64_encode(hash('sha384', password, true)), ARGON2ID)",
			recipe: `algorithm = "argon2id"; prehash = "sha384"; prehash_encoding = "base64"`,
			row: password.Stored{
				Hash: "$argon2id$v=19$m=64,t=4,p=1$QU05MXp6bTRwU3k2R20yMQ$MB4WIC2bdX+GWm1qM9drizFo4qLBHj46rrH/WWazkFA",
			},
			wantHash: `\$argon2id\$v=19\$m=64,t=4,p=1\$.+`,
		},
		{
			name: "pbkdf2_hmac with its count stored",
			recipe: `algorithm = "pbkdf2-sha256"; iterations = 100; salt_length = 16; salt_encoding = "base64"; ` +
				`key_encoding = "base64"; stored = "pbkdf2${iterations}${salt}${key}"`,
			row: password.Stored{
				Hash: "pbkdf2$300$8PHy8/T19vf4+fr7/P3+/w==$GKB1D04ORGK5Quk+uvAoKYlfABwoBZQZ/SeN/IASryg=",
			},
			wantHash: `pbkdf2\$300\$.{22}==\$.{43}=`,
		},
		{
			name: "pbkdf2_hmac with a fixed count",
			recipe: `algorithm = "pbkdf2-sha1"; iterations = 200; salt_length = 16; salt_encoding = "hex"; ` +
				`key_length = 32; key_encoding = "base64url-unpadded"`,
			row:      password.Stored{Hash: "ugejGjVHMHTcGW9xKTCmyRgTOW07PLdczuLsapG_dPI", Salt: hexSalt},
			wantHash: "[A-Za-z0-9_-]{43}", wantSalt: "[0-9a-f]{32}",
		},
		{
			name: "hashlib.scrypt",
			recipe: `algorithm = "scrypt"; scrypt_n = 1024; scrypt_r = 8; scrypt_p = 1; salt_length = 32; ` +
				`stored = "{salt}:{key}"`,
			row: password.Stored{Hash: hexSalt + ":c96e0129fac71b3078cbf09a4a35c5905160c2d8fa7687b884fb43774bbd2b56" +
				"0818433ee9e676697a7b5485942d2e1c4a9e7da51c7d4641b4f0dd67d92dc9f7"},
			wantHash: "[0-9a-f]{32}:[0-9a-f]{128}",
		},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			// The count of 250 must not reach a recipe that has nowhere to store it.
			settings := config.Password{Pepper: tc.pepper, BcryptCost: 5, Argon2Memory: 64, PBKDF2Rounds: 250}
			hasher := mustFromRecipe(t, tc.recipe, settings)
			wantOnlyRow(t, hasher, samplePassword, tc.row)

			got := replace(t, hasher, tc.row)
			wantShape(t, "hash", got.Hash, tc.wantHash)
			wantShape(t, "salt", got.Salt, tc.wantSalt)
			if want := tc.wantSalt != ""; hasher.UsesSaltColumn() != want {
				t.Errorf("UsesSaltColumn: got %v, want %v", !want, want)
			}
			if want := tc.pepper != ""; mustFromRecipe(t, tc.recipe, config.Password{}).LacksPepper() != want {
				t.Errorf("LacksPepper with none set: got %v, want %v", !want, want)
			}
		})
	}
}

func TestRecipeRecognizesOnlyWhatItWouldWrite(t *testing.T) {
	const recipe = `algorithm = "md5"; input = "{salt}{password}"; salt_length = 4; stored = "v1.{salt}${key}"`
	hasher, key := mustFromRecipe(t, recipe, config.Password{}), strings.Repeat("ab", 16)
	for stored, want := range map[string]bool{
		"v1.salt$" + key:                  true,
		"v1xsalt$" + key:                  false,
		"v1.salty$" + key:                 false,
		"v1.salt$" + key + "ab":           false,
		"v1.salt$" + strings.ToUpper(key): false,
		key:                               false,
	} {
		if got := hasher.Recognizes(password.Stored{Hash: stored}); got != want {
			t.Errorf("Recognizes(%q): got %v, want %v", stored, got, want)
		}
	}
}

func TestRecipeGetsThePrefixOnce(t *testing.T) {
	for _, recipe := range []string{`algorithm = "sha256"`, `algorithm = "sha256"; stored = "{SHA256}{key}"`} {
		hasher := mustFromRecipe(t, recipe, config.Password{HashPrefix: "{SHA256}"})
		wantShape(t, "hash", replace(t, hasher, password.Stored{}).Hash, `\{SHA256\}[0-9a-f]{64}`)
	}
}

func TestRecipeRefusesAPasswordThatBcryptWouldCut(t *testing.T) {
	hasher := mustFromRecipe(t, `algorithm = "bcrypt"; input = "{pepper}{password}"`,
		config.Password{Pepper: strings.Repeat("p", 40)})
	_, err := hasher.Hash(t.Context(), strings.Repeat("k", 33), password.Stored{})
	if refusal, ok := errors.AsType[*account.RefusedError](err); !ok || refusal.MaxBytes != 32 {
		t.Errorf("got %#v, want a refusal with MaxBytes 32", err)
	}
}

func TestWrongRecipeNamesItsKey(t *testing.T) {
	const (
		md5    = `algorithm = "md5"; `
		salted = md5 + `input = "{salt}{password}"; `
		pbkdf2 = `algorithm = "pbkdf2-sha1"; salt_length = 8; `
		scrypt = `algorithm = "scrypt"; salt_length = 8; `
	)
	for _, tc := range []struct{ recipe, pepper, want string }{
		{``, "", "hash.algorithm is missing; use one of argon2id, bcrypt, md5"},
		{`algorithm = "SHA-256"`, "", `hash.algorithm cannot be "SHA-256"`},
		{md5 + `input = "{salt}"`, "", "hash.input has no {password}"},
		{md5 + `input = "{password}{username}"`, "", "hash.input cannot hold {username}"},
		{md5, "secret pepper", "hash.input has no {pepper}"},
		{`algorithm = "argon2id"; input = "{salt}{password}"`, "", "hash.input cannot hold {salt}"},
		{`algorithm = "bcrypt"; input = "{pepper}{password}"`, strings.Repeat("secret", 10), "hash.input leaves"},
		{md5 + `prehash = "hmac"`, "", "hash.prehash cannot be"},
		{md5 + `prehash_encoding = "hex"`, "", "hash.prehash_encoding has no meaning"},
		{md5 + `prehash = "md5"; prehash_encoding = "raw"`, "", "hash.prehash_encoding cannot be"},
		{pbkdf2, "", "hash.iterations is missing"},
		{md5 + `iterations = -1`, "", "hash.iterations is missing or out of range"},
		{`algorithm = "bcrypt"; iterations = 10`, "", "hash.iterations has no meaning for bcrypt"},
		{md5 + `iterations = 2`, "", "hash.repeat_input must hold"},
		{md5 + `repeat_input = "{previous_hex}"`, "", "hash.repeat_input has no meaning"},
		{scrypt + `scrypt_n = 1000; scrypt_r = 8; scrypt_p = 1`, "", "hash.scrypt_n"},
		{scrypt + `scrypt_n = 1073741824; scrypt_r = 8; scrypt_p = 1`, "", "hash.scrypt_n"},
		{scrypt + `scrypt_n = 1024; scrypt_p = 1`, "", "hash.scrypt_r"},
		{scrypt + `scrypt_n = 1024; scrypt_r = 8`, "", "hash.scrypt_p"},
		{salted, "", "hash.salt_length is missing"},
		{md5 + `salt_length = 8`, "", "hash.salt_length has no meaning"},
		{salted + `salt_length = 8; salt_encoding = "raw"`, "", "hash.salt_encoding cannot be"},
		{pbkdf2 + `iterations = 1; key_length = 4`, "", "hash.key_length is out of range"},
		{md5 + `key_encoding = "text"`, "", "hash.key_encoding cannot be"},
		{md5 + `stored = "{hash}"`, "", "hash.stored must hold {key}"},
		{md5 + `stored = "{key}${rounds}"`, "", "hash.stored cannot hold {rounds}"},
		{md5 + `stored = "{password}{key}"`, "", "hash.stored cannot hold {password}"},
		{md5 + `stored = "{salt}${key}"`, "", "hash.stored holds a {salt} that is never hashed"},
		{`algorithm = "bcrypt"; stored = "{iterations}{key}"`, "", "hash.stored cannot hold {iterations}"},
	} {
		_, err := fromRecipe(t, tc.recipe, config.Password{Pepper: tc.pepper})
		wantSettingError(t, err, "accounts.preset_path", tc.want)
		if err != nil && strings.Contains(err.Error(), "secret") {
			t.Errorf("got the pepper in the error %q", err)
		}
	}
}
