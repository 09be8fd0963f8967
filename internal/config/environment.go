package config

import (
	"maps"
	"regexp"
	"slices"
	"strings"
)

const (
	variablePrefix = "SPAREKEY_"
	configVariable = variablePrefix + "CONFIG"
	realmsVariable = variablePrefix + "REALMS_"
)

// Variable returns the environment variable for a key.
func Variable(key string) string {
	return variablePrefix + strings.ToUpper(strings.NewReplacer(".", "_", "-", "_").Replace(key))
}

// variables takes an empty value as unset, which is how Compose files and
// shell scripts pass on a variable that nobody gave them.
func variables(environ []string) map[string]string {
	set := map[string]string{}
	for _, pair := range environ {
		name, value, _ := strings.Cut(pair, "=")
		name, value = strings.ToUpper(name), strings.TrimSuffix(value, "\r")
		switch {
		case value == "":
			delete(set, name)
		case strings.HasPrefix(name, variablePrefix):
			set[name] = value
		}
	}
	return set
}

func readEnvironment(environ []string, fromFile []entry, p *problems) (entries []entry) {
	set := variables(environ)
	delete(set, configVariable)
	for _, name := range slices.Sorted(maps.Keys(set)) {
		e := entry{key: keyOf(name, fromFile), text: set[name], origin: name}
		if plain, isFile := strings.CutSuffix(name, "_FILE"); isFile && e.key == "" {
			if e.key = keyOf(plain, fromFile); e.key != "" {
				if _, both := set[plain]; both {
					p.add(name, "keep only one of the two", "is set, and so is %s", plain)
				}
				e.text = p.readSecret(name, set[name])
			}
		}
		switch {
		case e.key != "":
			entries = append(entries, e)
		case !foreign(name, e.text):
			p.add(name, suggestVariable(name), "is not a setting")
		}
	}
	return entries
}

// readSecret does not repeat the path: it may be the secret, put there by mistake.
func (p *problems) readSecret(name, path string) string {
	data, err := ReadText(path)
	text := strings.TrimRight(string(data), "\r\n")
	const hint = "give the path of a readable file that holds the value"
	if err != nil {
		p.add(name, hint, "names a file that cannot be read: %v", err)
	} else if text == "" {
		p.add(name, hint, "names an empty file")
	}
	return text
}

// keyOf returns the key that a variable sets, or "".
func keyOf(name string, fromFile []entry) string {
	for _, key := range Keys() {
		if Variable(key) == name {
			return key
		}
	}
	rest, inRealm := strings.CutPrefix(name, realmsVariable)
	if !inRealm {
		return ""
	}
	// Underscores do not show where the realm's name ends: the longest key wins.
	var realm, found string
	for key := range fieldsOf(&Realm{}) {
		before, ok := strings.CutSuffix(rest, "_"+strings.TrimPrefix(Variable(key), variablePrefix))
		if ok && before != "" && len(key) > len(found) {
			realm, found = strings.ToLower(before), key
		}
	}
	for _, e := range fromFile {
		if written, _, ok := cutRealm(e.key); ok && Variable(written) == Variable(realm) {
			realm = written // it may have hyphens
		}
	}
	return RealmKey(realm, found)
}

// foreign recognises variables that others set under our prefix: Kubernetes
// and Docker for each service named sparekey or sparekey-something, and image
// builds for the version to install.
func foreign(name, value string) bool {
	return name == variablePrefix+"VERSION" ||
		strings.HasSuffix(name, "_PORT") && strings.Contains(value, "://") ||
		regexp.MustCompile(`_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT_\d+_(TCP|UDP|SCTP)(_\w+)?)$`).MatchString(name)
}

// FromEnvironment returns one setting as the environment alone gives it, or "".
func FromEnvironment(key string, environ []string) (string, error) {
	var p problems
	for _, e := range readEnvironment(environ, nil, &p) {
		if e.key == key {
			return e.text, p.err()
		}
	}
	return "", p.err()
}
