package password

import (
	"regexp"
	"slices"
)

// Detect returns the formats that could have written the hash, the likeliest
// first. General formats and frameworks come before single products.
func Detect(hash Stored) []string {
	return slices.Concat(detectAmong(generalFormats(), hash), detectAmong(productFormats(), hash))
}

// detectAmong puts first the formats that write this kind of hash by default, and
// last those that only read it.
func detectAmong(formats []format, hash Stored) []string {
	var byDefault, possible, readOnly []string
	for _, f := range formats {
		parsed, ok := f.read(hash)
		if !ok {
			continue
		}
		switch {
		case parsed.isDefault:
			byDefault = append(byDefault, f.name)
		case parsed.layout.readOnly:
			readOnly = append(readOnly, f.name)
		default:
			possible = append(possible, f.name)
		}
	}
	return slices.Concat(byDefault, possible, readOnly)
}

var (
	// starMarker matches what Unix tools store for "no password", and a star put
	// before a hash to lock it. MySQL's real hashes begin with a star too, so a
	// star followed by just anything is no marker.
	starMarker = regexp.MustCompile(`^\*(\**$|[01]$|NP\*$|LK\*|LOCKED\*|[${])`)
	// cryptScheme matches the schemes that a marker may follow. Other schemes are
	// left out because after {PLAIN}, for example, "*" is a real password.
	cryptScheme = regexp.MustCompile(`(?i)^\{(CRYPT|[A-Z0-9]+-CRYPT|ARGON2I?D?)\}`)
)

// Unusable reports whether the stored value says that there is no password: it is
// empty, begins with "!", or is a marker such as "*" or "{CRYPT}*".
func Unusable(hash string) bool {
	hash = cryptScheme.ReplaceAllString(hash, "")
	return hash == "" || hash[0] == '!' || starMarker.MatchString(hash)
}
