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

// variables returns the SPAREKEY_* variables. An empty one counts as unset, because
// that is how Compose files and shell scripts pass on a variable that they did not get.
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

// readEnvironment returns an entry for each variable. The entries of the file
// are needed only for how they spell the names of realms and operators.
func readEnvironment(environ []string, fromFile []entry, p *problems) []entry {
	set := variables(environ)
	delete(set, configVariable)
	var entries []entry
	for _, name := range slices.Sorted(maps.Keys(set)) {
		value := set[name]
		// The whole name is tried first, because a key such as accounts.ca_file ends in _FILE itself.
		if key := keyOf(name, fromFile); key != "" {
			entries = append(entries, entry{key: key, text: value, origin: name})
			continue
		}
		plainName := strings.TrimSuffix(name, "_FILE")
		if key := keyOf(plainName, fromFile); key != "" {
			if _, both := set[plainName]; both {
				p.add(name, "is set, and so is "+plainName, "keep only one of the two")
			}
			entries = append(entries, entry{key: key, text: readValueFile(name, value, p), origin: name})
			continue
		}
		if !isSetByOthers(name, value) {
			p.add(name, "is not a setting", suggestVariable(name))
		}
	}
	// In this order the whole of admin.operators comes before each single operator, who
	// would otherwise be lost when the table is replaced.
	slices.SortStableFunc(entries, func(a, b entry) int { return strings.Compare(a.key, b.key) })
	return entries
}

// readValueFile returns the value in the file that a NAME_FILE variable names. Its
// errors do not quote the path, which may be the secret itself, put there by mistake.
func readValueFile(name, path string, p *problems) string {
	data, err := ReadText(path)
	text := strings.TrimRight(string(data), "\r\n")
	hint := "give the path of a readable file that holds the value"
	if name == Variable("secret")+"_FILE" {
		hint += ". If the secret is lost for good, set a new one and run `sparekey secret reset`"
	}
	if err != nil {
		p.add(name, "names a file that cannot be read: "+err.Error(), hint)
	} else if text == "" {
		p.add(name, "names an empty file", hint)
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
	if key := operatorKeyOf(name, fromFile); key != "" {
		return key
	}
	rest, inRealm := strings.CutPrefix(name, realmsVariable)
	if !inRealm {
		return ""
	}
	// Underscores do not show where the realm's name ends, so take the longest key that fits.
	var realm, found string
	for _, key := range realmKeys() {
		before, ok := strings.CutSuffix(rest, "_"+strings.TrimPrefix(Variable(key), variablePrefix))
		if ok && before != "" && len(key) > len(found) {
			realm, found = strings.ToLower(before), key
		}
	}
	for _, e := range fromFile {
		written, _, ok := splitRealmKey(e.key)
		if ok && Variable(written) == Variable(realm) {
			realm = written // the file may spell the name with hyphens, which a variable cannot
		}
	}
	return RealmKey(realm, found)
}

// serviceLink matches the variables that Kubernetes and Docker set for each service.
var serviceLink = regexp.MustCompile(`_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT_\d+_(TCP|UDP|SCTP)(_\w+)?)$`)

// isSetByOthers recognises variables that other programs set under our prefix.
// Kubernetes and Docker do so for a service named sparekey or sparekey-something,
// and image builds do so for the version to install.
func isSetByOthers(name, value string) bool {
	isServiceURL := strings.HasSuffix(name, "_PORT") && strings.Contains(value, "://")
	return isServiceURL || serviceLink.MatchString(name) || name == variablePrefix+"VERSION"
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
