package password

import "github.com/sparekey/sparekey/internal/config"

// recipeFormatName is what [Hasher.Format] returns for a recipe.
const recipeFormatName = "custom"

// Recipe describes the hash of a home-made application. It is the [hash] table of
// a preset file. For PHP's hash('sha256', $salt . $password), with a salt of 16
// characters in a column of its own:
//
//	[hash]
//	algorithm = "sha256"
//	input = "{salt}{password}"
//	salt_length = 16
//
// For Python's hashlib.pbkdf2_hmac, stored as pbkdf2$100000$SALT$KEY:
//
//	[hash]
//	algorithm = "pbkdf2-sha256"
//	iterations = 100000
//	salt_length = 16
//	salt_encoding = "base64"
//	key_encoding = "base64"
//	stored = "pbkdf2${iterations}${salt}${key}"
//
// The key is the algorithm's result. A setting that the algorithm has no use for
// is an error.
type Recipe struct {
	// Algorithm is required. It is a plain digest (md5, sha1, sha256 or sha512),
	// or pbkdf2-sha1, pbkdf2-sha256, pbkdf2-sha512, scrypt, bcrypt or argon2id.
	// For bcrypt and argon2id the key is the usual whole string, such as
	// $2y$10$..., which holds its own salt and cost.
	Algorithm string `toml:"algorithm"`

	// Input is the text that the algorithm is given. In it, {password} stands for
	// the password, {salt} for the salt and {pepper} for the setting
	// password.pepper; anything else is taken as it is. The default is
	// "{password}". A plain digest is salted only if Input has {salt}. PBKDF2 and
	// scrypt are given the salt separately, so they do not need it here.
	Input string `toml:"input"`

	// Prehash hashes the password first, and the result takes its place as
	// {password}. It is md5, sha1, sha256, sha384 or sha512. With "hmac-" before
	// the name, as in hmac-sha256, it is an HMAC whose key is password.pepper.
	Prehash string `toml:"prehash"`

	// PrehashEncoding is how the result of Prehash is written before it is used.
	// It takes the values of KeyEncoding, and the default is hex.
	PrehashEncoding string `toml:"prehash_encoding"`

	// Iterations is the count for PBKDF2, which requires it. For a plain digest it
	// is how many times the digest is taken in all, and the default is once.
	Iterations int `toml:"iterations"`

	// RepeatInput is required for a plain digest that is taken more than once. It
	// is the input of every round after the first. It has the result of the round
	// before as {previous_hex} (lower-case digits) or {previous_raw} (bytes), and
	// may have all that Input may.
	RepeatInput string `toml:"repeat_input"`

	// ScryptN, ScryptR and ScryptP are the three costs of scrypt, which requires
	// them. Node's crypto.scrypt uses 16384, 8 and 1 unless it is told otherwise.
	ScryptN int `toml:"scrypt_n"`
	ScryptR int `toml:"scrypt_r"`
	ScryptP int `toml:"scrypt_p"`

	// SaltLength is required if there is a salt. It is the length of the salt as
	// the algorithm gets it: in characters if SaltEncoding is text, and otherwise
	// in bytes, after decoding. New salts have this length. A salt inside the
	// stored text must have it too; one in its own column may have any.
	SaltLength int `toml:"salt_length"`

	// SaltEncoding says how the salt is stored. The default, text, means that the
	// application hashes the stored characters as they are, even if they look like
	// hex or base64; new salts are then hexadecimal digits. Any value of
	// KeyEncoding means that the application decodes the salt first.
	SaltEncoding string `toml:"salt_encoding"`

	// KeyLength is the length in bytes, before encoding, of the key of PBKDF2 or
	// scrypt: 16 to 128. For PBKDF2 the default is the size of its digest. For
	// scrypt it is 64.
	KeyLength int `toml:"key_length"`

	// KeyEncoding is how the key is written: hex (the default, in lower case),
	// hex-upper, base64, base64-unpadded, base64url or base64url-unpadded.
	KeyEncoding string `toml:"key_encoding"`

	// Stored is the text of the password column. In it, {key} stands for the key,
	// {salt} for the salt and {iterations} for the count; anything else is taken as
	// it is, including a label such as {bcrypt} at the start. The default is "{key}".
	// A salt that is not in Stored is kept in the preset's salt_column. With
	// {iterations}, each row is read with its own count, and a new hash gets no fewer
	// than the old one. Without it, the setting password.pbkdf2_iterations is ignored.
	Stored string `toml:"stored"`
}

// NewRecipeHasher returns a hasher for the recipe. It ignores settings.Hash. A
// mistake in the recipe gives a [*config.Error] that names the key and the fix.
func NewRecipeHasher(recipe Recipe, settings config.Password) (*Hasher, error) {
	checked, err := checkRecipe(recipe, settings.Pepper)
	if err != nil {
		return nil, err
	}
	f := format{name: recipeFormatName, layouts: checked.layouts(), usesSaltColumn: checked.usesSaltColumn()}
	if checked.usesPepper() {
		f.pepper = requiredPepper
	}
	if err := checkBcryptRoom(f.layouts[0], settings.Pepper); err != nil {
		return nil, err
	}
	return newHasher(f, settings)
}
