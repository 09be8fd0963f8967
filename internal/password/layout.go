package password

import (
	"cmp"
	"crypto/subtle"
	"errors"
	"strings"

	"golang.org/x/crypto/bcrypt"
)

// A shorter key would match wrong passwords, and a longer one multiplies the work.
const (
	minKeyBytes = 16
	maxKeyBytes = 128
)

// These stand for values in the templates of a layout or a [Recipe].
const (
	passwordPlaceholder    = "{password}"
	pepperPlaceholder      = "{pepper}"
	saltPlaceholder        = "{salt}"
	previousHexPlaceholder = "{previous_hex}"
	previousRawPlaceholder = "{previous_raw}"
)

// record is the content of a stored hash, whichever way it was written down.
// The bcrypt library makes its own salt, so for bcrypt the key is its whole output.
type record struct {
	cost cost
	salt []byte
	key  []byte
}

// layout is one kind of hash: an algorithm, what is fed to it, and how the
// result is written down.
type layout struct {
	algorithm algorithm

	// input is the template of what the algorithm is given. If it is empty, that
	// is the password followed by the pepper.
	input string
	// prehash, if set, gives the text that takes the password's place in input.
	prehash func(password, pepper string) string
	// repeatInput is the template for each further round of an iterated digest.
	repeatInput string

	// scheme is a label such as {SHA512-CRYPT} at the very start of the hash. It
	// is read in any letter case. The prefix follows it, and is read exactly.
	scheme string
	prefix string
	// decode and encode deal with the hash without its scheme and prefix.
	decode func(Stored) (record, bool)
	encode func(record) Stored
	// readAlgorithmColumn is set where a column names the layout and its cost,
	// so that both are known even if the row's hash is missing or damaged.
	readAlgorithmColumn func(Stored) (cost, bool)

	// defaultCost applies unless the settings or the old hash ask for another.
	defaultCost cost
	// fixedCost means that the cost is not stored, so no other can be used.
	fixedCost bool
	newSalt   func() []byte
	keyBytes  int

	// readOnly layouts are verified, but replaced with the format's default.
	readOnly bool
}

func (l layout) withPrefix(prefix string) layout {
	l.prefix = prefix + l.prefix
	return l
}

func (l layout) withScheme(scheme string) layout {
	l.scheme = scheme
	return l
}

func (l layout) asReadOnly() layout {
	l.readOnly = true
	return l
}

func allWithScheme(scheme string, layouts ...layout) []layout {
	var labelled []layout
	for _, l := range layouts {
		labelled = append(labelled, l.withScheme(scheme))
	}
	return labelled
}

func allReadOnly(layouts ...layout) []layout {
	var readOnly []layout
	for _, l := range layouts {
		readOnly = append(readOnly, l.asReadOnly())
	}
	return readOnly
}

// read parses a stored hash, and reports whether it is of this layout.
func (l layout) read(stored Stored) (record, bool) {
	text, ok := cutPrefixInAnyCase(stored.Hash, l.scheme)
	if !ok {
		return record{}, false
	}
	stored.Hash, ok = strings.CutPrefix(text, l.prefix)
	if !ok {
		return record{}, false
	}
	r, ok := l.decode(stored)
	if !ok {
		return record{}, false
	}
	if l.algorithm == algPlain {
		return r, len(r.key) > 0
	}
	return r, len(r.key) >= minKeyBytes && len(r.key) <= maxKeyBytes
}

func (l layout) write(r record) Stored {
	stored := l.encode(r)
	stored.Hash = l.scheme + l.prefix + stored.Hash
	return stored
}

// secret is what a hash is made from, apart from its salt.
type secret struct {
	password string
	pepper   string
}

// inputs returns a replacer that fills in this layout's templates.
func (l layout) inputs(s secret, salt []byte) *strings.Replacer {
	password := s.password
	if l.prehash != nil {
		password = l.prehash(s.password, s.pepper)
	}
	return strings.NewReplacer(passwordPlaceholder, password, pepperPlaceholder, s.pepper, saltPlaceholder, string(salt))
}

func (l layout) inputTemplate() string { return cmp.Or(l.input, passwordPlaceholder+pepperPlaceholder) }

// bcryptRoom returns how many of bcrypt's bytes are left when the password begins.
func (l layout) bcryptRoom(pepper string, salt []byte) int {
	before, _, _ := strings.Cut(l.inputTemplate(), passwordPlaceholder)
	return bcryptMaxBytes - len(l.inputs(secret{pepper: pepper}, salt).Replace(before))
}

// truncatesPassword reports whether the layout ignores the end of a long password.
func (l layout) truncatesPassword() bool { return l.algorithm == algBcrypt && l.prehash == nil }

// passesToCrypt reports whether the password itself goes into SHA-crypt or MD5-crypt.
func (l layout) passesToCrypt() bool { return l.algorithm.isCrypt() && l.prehash == nil }

func (l layout) derive(s secret, salt []byte, c cost, keyBytes int) ([]byte, error) {
	inputs := l.inputs(s, salt)
	key, err := l.algorithm.derive([]byte(inputs.Replace(l.inputTemplate())), salt, c, keyBytes)
	if err != nil {
		return nil, err
	}
	if l.repeatInput != "" {
		key = l.repeatDigest(key, inputs, c.rounds-1)
	}
	return key, nil
}

// repeatDigest runs the further rounds of an iterated digest.
func (l layout) repeatDigest(key []byte, inputs *strings.Replacer, rounds int) []byte {
	before, after, asHex := strings.Cut(l.repeatInput, previousHexPlaceholder)
	if !asHex {
		before, after, _ = strings.Cut(l.repeatInput, previousRawPlaceholder)
	}
	before, after = inputs.Replace(before), inputs.Replace(after)
	for range rounds {
		previous := string(key)
		if asHex {
			previous = hexEncoding.encode(key)
		}
		key = sum(l.algorithm.newDigest(), []byte(before+previous+after))
	}
	return key
}

// matches reports whether the secret gives the stored key.
func (l layout) matches(s secret, stored record) (bool, error) {
	if l.algorithm == algBcrypt {
		input := l.inputs(s, stored.salt).Replace(l.inputTemplate())
		err := bcrypt.CompareHashAndPassword(stored.key, truncateForBcrypt([]byte(input)))
		if errors.Is(err, bcrypt.ErrMismatchedHashAndPassword) {
			return false, nil
		}
		if err != nil {
			return false, err
		}
		return true, nil
	}
	key, err := l.derive(s, stored.salt, stored.cost, len(stored.key))
	if err != nil {
		return false, err
	}
	return subtle.ConstantTimeCompare(key, stored.key) == 1, nil
}
