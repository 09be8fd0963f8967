package password

import (
	"cmp"
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"fmt"
	"hash"
	"maps"
	"math/bits"
	"regexp"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/internal/config"
)

// These stand for values in Recipe.Stored, beside saltPlaceholder.
const (
	keyPlaceholder        = "{key}"
	iterationsPlaceholder = "{iterations}"
)

const maxSaltLength = 256

var recipeAlgorithms = map[string]algorithm{
	"md5":           algMD5,
	"sha1":          algSHA1,
	"sha256":        algSHA256,
	"sha512":        algSHA512,
	"pbkdf2-sha1":   algPBKDF2SHA1,
	"pbkdf2-sha256": algPBKDF2SHA256,
	"pbkdf2-sha512": algPBKDF2SHA512,
	"scrypt":        algScrypt,
	"bcrypt":        algBcrypt,
	"argon2id":      algArgon2id,
}

var recipePrehashes = map[string]func() hash.Hash{
	"md5":    md5.New,
	"sha1":   sha1.New,
	"sha256": sha256.New,
	"sha384": sha512.New384,
	"sha512": sha512.New,
}

var recipeEncodings = map[string]encoding{
	"hex":                hexEncoding,
	"hex-upper":          upperHexEncoding,
	"base64":             base64Encoding,
	"base64-unpadded":    unpaddedBase64Encoding,
	"base64url":          fromBase64(base64.URLEncoding),
	"base64url-unpadded": fromBase64(base64.RawURLEncoding),
}

// placeholderPattern matches what is meant as a placeholder. Upper-case text in braces,
// such as {SHA256}, is a label that applications really store.
var placeholderPattern = regexp.MustCompile(`\{[a-z_]+\}`)

// checkedRecipe is a recipe with its defaults filled in and its names looked up.
type checkedRecipe struct {
	Recipe
	algorithm    algorithm
	cost         cost
	prehash      func(password, pepper string) string
	saltEncoding encoding
	keyEncoding  encoding
}

func checkRecipe(recipe Recipe, pepper string) (*checkedRecipe, error) {
	r := &checkedRecipe{Recipe: recipe}
	r.Input = cmp.Or(r.Input, passwordPlaceholder)
	r.Stored = cmp.Or(r.Stored, keyPlaceholder)
	// Each step relies on those before it.
	steps := []func() error{
		r.checkAlgorithm, r.checkUnusedKeys, r.checkInput, r.checkPrehash, r.checkIterations,
		r.checkScryptCost, r.checkStored, r.checkSalt, r.checkKey,
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return nil, err
		}
	}
	if pepper != "" && !r.usesPepper() {
		return nil, recipeError("input", "has no {pepper}, although password.pepper is set",
			"put {pepper} where the application puts it, use an hmac- prehash, or remove password.pepper")
	}
	return r, nil
}

func recipeError(key, problem, hint string) error {
	return &config.Error{Key: "accounts.preset_path", Problem: "has a mistake: hash." + key + " " + problem, Hint: hint}
}

// notAChoice returns the error for a value that is not among the choices. The text
// more is added to the hint.
func notAChoice[Value any](key, value string, choices map[string]Value, more string) error {
	problem := fmt.Sprintf("cannot be %q", value)
	if value == "" {
		problem = "is missing"
	}
	names := strings.Join(slices.Sorted(maps.Keys(choices)), ", ")
	return recipeError(key, problem, "use one of "+names+more)
}

// hasStandardString reports whether the key is a whole bcrypt or Argon2 string.
func (r *checkedRecipe) hasStandardString() bool {
	return r.algorithm == algBcrypt || r.algorithm == algArgon2id
}

// takesSaltAndLength reports whether the algorithm is given a salt and a key length.
func (r *checkedRecipe) takesSaltAndLength() bool {
	return r.algorithm.family() == familyPBKDF2 || r.algorithm == algScrypt
}

func (r *checkedRecipe) takesIterations() bool {
	return r.algorithm.family() == familyPBKDF2 || r.algorithm.family() == familyDigest
}

func (r *checkedRecipe) inputHas(placeholder string) bool {
	return strings.Contains(r.Input, placeholder) || strings.Contains(r.RepeatInput, placeholder)
}

func (r *checkedRecipe) usesSalt() bool { return r.takesSaltAndLength() || r.inputHas(saltPlaceholder) }

func (r *checkedRecipe) usesSaltColumn() bool {
	return r.usesSalt() && !strings.Contains(r.Stored, saltPlaceholder)
}

func (r *checkedRecipe) usesPepper() bool {
	return r.inputHas(pepperPlaceholder) || strings.HasPrefix(r.Prehash, "hmac-")
}

func (r *checkedRecipe) checkAlgorithm() error {
	var known bool
	r.algorithm, known = recipeAlgorithms[r.Algorithm]
	if !known {
		return notAChoice("algorithm", r.Algorithm, recipeAlgorithms, "")
	}
	return nil
}

// checkUnusedKeys refuses a key that would be ignored, since the operator expects it to count.
func (r *checkedRecipe) checkUnusedKeys() error {
	keys := []struct {
		name          string
		isSet, isUsed bool
	}{
		{"iterations", r.Iterations != 0, r.takesIterations()},
		{"repeat_input", r.RepeatInput != "", r.algorithm.family() == familyDigest},
		{"scrypt_n", r.ScryptN != 0, r.algorithm == algScrypt},
		{"scrypt_r", r.ScryptR != 0, r.algorithm == algScrypt},
		{"scrypt_p", r.ScryptP != 0, r.algorithm == algScrypt},
		{"key_length", r.KeyLength != 0, r.takesSaltAndLength()},
		{"key_encoding", r.KeyEncoding != "", !r.hasStandardString()},
	}
	for _, key := range keys {
		if key.isSet && !key.isUsed {
			return recipeError(key.name, "has no meaning for "+r.Algorithm, "remove it, or correct hash.algorithm")
		}
	}
	return nil
}

func checkPlaceholders(key, template string, allowed ...string) error {
	for _, placeholder := range placeholderPattern.FindAllString(template, -1) {
		if !slices.Contains(allowed, placeholder) {
			return recipeError(key, "cannot hold "+placeholder, "use only "+strings.Join(allowed, ", "))
		}
	}
	return nil
}

func (r *checkedRecipe) checkInput() error {
	if err := checkPlaceholders("input", r.Input, passwordPlaceholder, saltPlaceholder, pepperPlaceholder); err != nil {
		return err
	}
	if !strings.Contains(r.Input, passwordPlaceholder) {
		return recipeError("input", "has no {password}, so any password would match",
			`add it, as in "{salt}{password}"`)
	}
	if r.algorithm == algArgon2id && r.inputHas(saltPlaceholder) {
		return recipeError("input", "cannot hold {salt} for argon2id", "remove it: an Argon2 string has its own salt")
	}
	return nil
}

func (r *checkedRecipe) checkPrehash() error {
	if r.Prehash == "" {
		if r.PrehashEncoding != "" {
			return recipeError("prehash_encoding", "has no meaning without hash.prehash",
				"remove it, or set hash.prehash")
		}
		return nil
	}
	digestName, isHMAC := strings.CutPrefix(r.Prehash, "hmac-")
	newDigest, known := recipePrehashes[digestName]
	if !known {
		return notAChoice("prehash", r.Prehash, recipePrehashes, `, with "hmac-" before it if the pepper is its key`)
	}
	e, known := recipeEncodings[cmp.Or(r.PrehashEncoding, "hex")]
	if !known {
		return notAChoice("prehash_encoding", r.PrehashEncoding, recipeEncodings, "")
	}
	r.prehash = digestPrehash(newDigest, e)
	if isHMAC {
		r.prehash = hmacPrehash(newDigest, "", e)
	}
	return nil
}

func (r *checkedRecipe) checkIterations() error {
	if !r.takesIterations() {
		return nil
	}
	isDigest := r.algorithm.family() == familyDigest
	highest := maxRounds
	if isDigest {
		highest = maxCryptRounds
		r.Iterations = cmp.Or(r.Iterations, 1)
	}
	if r.Iterations < 1 || r.Iterations > highest {
		return recipeError("iterations", "is missing or out of range",
			fmt.Sprintf("set it to the application's count, from 1 to %d", highest))
	}
	r.cost = cost{rounds: r.Iterations}
	if isDigest {
		return r.checkRepeatInput()
	}
	return nil
}

func (r *checkedRecipe) checkRepeatInput() error {
	repeats := r.Iterations > 1 || strings.Contains(r.Stored, iterationsPlaceholder)
	if !repeats {
		if r.RepeatInput != "" {
			return recipeError("repeat_input", "has no meaning for a digest that is taken once",
				"remove it, or set hash.iterations")
		}
		return nil
	}
	err := checkPlaceholders("repeat_input", r.RepeatInput,
		previousHexPlaceholder, previousRawPlaceholder, passwordPlaceholder, saltPlaceholder, pepperPlaceholder)
	if err != nil {
		return err
	}
	hexCount := strings.Count(r.RepeatInput, previousHexPlaceholder)
	rawCount := strings.Count(r.RepeatInput, previousRawPlaceholder)
	if hexCount+rawCount != 1 {
		return recipeError("repeat_input", "must hold either {previous_hex} or {previous_raw}, once",
			`say what each further round hashes, as in "{previous_hex}" or "{previous_raw}{password}"`)
	}
	return nil
}

func (r *checkedRecipe) checkScryptCost() error {
	if r.algorithm != algScrypt {
		return nil
	}
	if r.ScryptR < 1 || r.ScryptR > maxBlockSize {
		return recipeError("scrypt_r", "is missing or out of range",
			fmt.Sprintf("set it to the application's block size, from 1 to %d", maxBlockSize))
	}
	if r.ScryptP < 1 || r.ScryptP > maxLanes {
		return recipeError("scrypt_p", "is missing or out of range",
			fmt.Sprintf("set it to the application's parallelism, from 1 to %d", maxLanes))
	}
	r.cost = cost{log2Work: bits.TrailingZeros(uint(r.ScryptN)), blockSize: r.ScryptR, lanes: r.ScryptP}
	if bits.OnesCount(uint(r.ScryptN)) != 1 || !algScrypt.supports(r.cost) {
		return recipeError("scrypt_n", "is missing, no power of two, or too high",
			fmt.Sprintf("set it to the application's cost, such as 16384. It may take up to %d MiB", maxMemoryKiB>>10))
	}
	return nil
}

func (r *checkedRecipe) checkStored() error {
	// At the very start, a word in braces may be a label such as {bcrypt}. Anywhere
	// else it is more likely a misspelt placeholder.
	afterLabel := strings.TrimPrefix(r.Stored, "{")
	err := checkPlaceholders("stored", afterLabel, keyPlaceholder, saltPlaceholder, iterationsPlaceholder)
	if err != nil {
		return err
	}
	if strings.Count(r.Stored, keyPlaceholder) != 1 {
		return recipeError("stored", "must hold {key} once", `show where the key stands, as in "{salt}${key}"`)
	}
	for _, placeholder := range []string{saltPlaceholder, iterationsPlaceholder} {
		if strings.Count(r.Stored, placeholder) > 1 {
			return recipeError("stored", "holds "+placeholder+" more than once", "keep only one")
		}
	}
	for _, placeholder := range []string{passwordPlaceholder, pepperPlaceholder} {
		if strings.Contains(r.Stored, placeholder) {
			return recipeError("stored", "cannot hold "+placeholder, "use only {key}, {salt}, {iterations}")
		}
	}
	if strings.Contains(r.Stored, iterationsPlaceholder) && !r.takesIterations() {
		return recipeError("stored", "cannot hold {iterations} for "+r.Algorithm, "remove it")
	}
	if strings.Contains(r.Stored, saltPlaceholder) && !r.usesSalt() {
		return recipeError("stored", "holds a {salt} that is never hashed",
			"put {salt} into hash.input too, or remove it here")
	}
	return nil
}

func (r *checkedRecipe) checkSalt() error {
	if !r.usesSalt() {
		const hint = "remove it, or put {salt} into hash.input"
		if r.SaltLength != 0 {
			return recipeError("salt_length", "has no meaning without a salt", hint)
		}
		if r.SaltEncoding != "" {
			return recipeError("salt_encoding", "has no meaning without a salt", hint)
		}
		r.saltEncoding = textEncoding
		return nil
	}
	if r.SaltLength < 1 || r.SaltLength > maxSaltLength {
		return recipeError("salt_length", "is missing or out of range",
			fmt.Sprintf("set it to the length of the application's salts, from 1 to %d", maxSaltLength))
	}
	if r.hasTextSalt() {
		r.saltEncoding = textEncoding
		return nil
	}
	var known bool
	r.saltEncoding, known = recipeEncodings[r.SaltEncoding]
	if !known {
		return notAChoice("salt_encoding", r.SaltEncoding, recipeEncodings,
			", or text if the salt is hashed as it is stored")
	}
	return nil
}

func (r *checkedRecipe) hasTextSalt() bool { return r.SaltEncoding == "" || r.SaltEncoding == "text" }

func (r *checkedRecipe) checkKey() error {
	if r.hasStandardString() {
		return nil
	}
	defaultLength := r.algorithm.newDigest().Size()
	if r.algorithm == algScrypt {
		defaultLength = 64
	}
	r.KeyLength = cmp.Or(r.KeyLength, defaultLength)
	if r.KeyLength < minKeyBytes || r.KeyLength > maxKeyBytes {
		return recipeError("key_length", "is out of range",
			fmt.Sprintf("give the key's length in bytes, before it is encoded: %d to %d", minKeyBytes, maxKeyBytes))
	}
	var known bool
	r.keyEncoding, known = recipeEncodings[cmp.Or(r.KeyEncoding, "hex")]
	if !known {
		return notAChoice("key_encoding", r.KeyEncoding, recipeEncodings, "")
	}
	return nil
}

// checkBcryptRoom refuses a recipe under which bcrypt would read little or none of the password.
func checkBcryptRoom(l layout, pepper string) error {
	if l.algorithm != algBcrypt || l.bcryptRoom(pepper, l.newSalt()) >= minBcryptRoom {
		return nil
	}
	return recipeError("input",
		fmt.Sprintf("leaves the password fewer than %d of the %d bytes that bcrypt reads", minBcryptRoom, bcryptMaxBytes),
		"check the order: an application that really does this takes wrong passwords too")
}
