package password

import (
	"slices"
	"sync"

	"github.com/sparekey/sparekey/account"
)

// format describes the hashes that one application's sign-in can read.
type format struct {
	name string
	// layouts are the kinds of hash that it reads. The first is the default,
	// which is written where the old hash suggests no other.
	layouts []layout
	// prepare does to a password what the application does before hashing it. Optional.
	prepare func(password string) string
	// refuse returns an error for a password that would not work at the application's
	// sign-in. Optional.
	refuse         func(password string) *account.RefusedError
	pepper         pepperRule
	usesSaltColumn bool
}

// pepperRule says what a format does with the setting password.pepper.
type pepperRule int

const (
	noPepper pepperRule = iota
	// wholePepper means that a pepper is optional, and is appended to the password.
	// A password is refused if bcrypt would not read both to their end.
	wholePepper
	// truncatedPepper is like wholePepper, except that bcrypt may drop the pepper's end.
	truncatedPepper
	// requiredPepper means that every hash has a pepper, wherever the layout puts it.
	requiredPepper
)

// generalFormats belong to no application, or to a framework that many are built on.
var generalFormats = sync.OnceValue(func() []format {
	argon2id := argon2Layout(algArgon2id)
	return []format{
		{
			name:    "argon2id",
			pepper:  wholePepper,
			layouts: append([]layout{argon2id}, allReadOnly(bcryptLayouts(12)...)...),
		},
		{name: "bcrypt", pepper: wholePepper, layouts: append(bcryptLayouts(12), argon2id)},
		djangoFormat(),
		laravelFormat(),
		{name: "rails", layouts: append(bcryptLayouts(12), argon2id)},
		{name: "devise", pepper: truncatedPepper, layouts: bcryptLayouts(12)},
		betterAuthFormat(),
		springFormat(),
		aspnetFormat(),
		werkzeugFormat("werkzeug"),
		wordpressFormat(),
		{name: "sha512-crypt", layouts: []layout{sha512CryptLayout()}},
		{name: "sha256-crypt", layouts: []layout{sha256CryptLayout()}},
	}
})

// productFormats belong to one product each. Most of their hashes look just like
// those of a general format, so a hash alone is little evidence for them.
var productFormats = sync.OnceValue(func() []format {
	return []format{
		giteaFormat(),
		werkzeugFormat("flask-appbuilder"),
		flaskSecurityFormat(),
		redmineFormat(),
		mediawikiFormat(),
		{name: "miniflux", layouts: bcryptLayouts(10)},
		// Node's bcrypt package does not know $2y$.
		{name: "immich", layouts: []layout{bcryptLayout("$2b$", 10), bcryptLayout("$2a$", 10)}},
		{name: "open-webui", layouts: []layout{
			bcryptLayout("$2b$", 12), bcryptLayout("$2a$", 12), bcryptLayout("$2y$", 12), argon2Layout(algArgon2id),
		}},
		dovecotFormat("dovecot"),
		dovecotFormat("docker-mailserver"),
		postfixadminFormat(),
		htpasswdFormat(),
	}
})

func allFormats() []format { return slices.Concat(generalFormats(), productFormats()) }

// Formats lists the values of the setting password.hash.
func Formats() []string {
	var names []string
	for _, f := range allFormats() {
		names = append(names, f.name)
	}
	return names
}

// parsedHash is a stored hash that a format could read.
type parsedHash struct {
	record
	layout layout
	// isDefault means that the layout is the format's first.
	isDefault bool
}

func (f format) read(stored Stored) (parsedHash, bool) {
	for i, l := range f.layouts {
		if r, ok := l.read(stored); ok {
			return parsedHash{record: r, layout: l, isDefault: i == 0}, true
		}
	}
	return parsedHash{}, false
}
