package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// otherNames maps what other products call a setting, written as a variable, to our key.
var otherNames = map[string]string{
	"PORT": "listen", "HOST": "listen", "ADDR": "listen", "ADDRESS": "listen", "BIND": "listen",
	"URL": "public_url", "BASE_URL": "public_url",
	"DATABASE_URL": "database", "DB": "database", "SECRET_KEY": "secret",
	"MAIL_HOST": "mail.url", "MAIL_PORT": "mail.url",
	"SMTP_HOST": "mail.url", "SMTP_PORT": "mail.url", "SMTP_URL": "mail.url",
	"MAIL_USER": "mail.username", "ADMIN_PORT": "admin.listen",
}

// closestKey returns the candidate that a wrong key most likely stands for.
func closestKey(key string, candidates []string) string {
	name := Variable(key)
	if meant := otherNames[strings.TrimPrefix(name, variablePrefix)]; slices.Contains(candidates, meant) {
		return meant
	}
	distance := func(candidate string) int {
		if strings.HasSuffix(candidate, "."+key) { // only the section is missing
			return 1
		}
		return levenshtein.ComputeDistance(name, Variable(candidate))
	}
	return slices.MinFunc(candidates, func(a, b string) int { return distance(a) - distance(b) })
}

// suggestKey returns the hint for a key that is not a setting.
func suggestKey(fullKey string) string {
	realm, key, inRealm := splitRealmKey(fullKey)
	candidates := Keys()
	if inRealm {
		if key == "" {
			return "name the realm in its heading, such as [realms.staff]"
		}
		if slices.Contains(Keys(), key) {
			return "all realms share " + key + ", so set it outside [realms]"
		}
		candidates = realmKeys()
	}
	// In TOML, a key that is added at the end of the file lands in the last section.
	section, rest, _ := strings.Cut(key, ".")
	if slices.Contains(candidates, rest) {
		return fmt.Sprintf("did you mean %s? It must stand above the [%s] heading and every other like it",
			RealmKey(realm, rest), RealmKey(realm, section))
	}
	meant := key + ".url" // as in mail = "smtp://host"
	if !slices.Contains(candidates, meant) {
		meant = closestKey(key, candidates)
	}
	return "did you mean " + RealmKey(realm, meant) + "?"
}

// suggestVariable returns the hint for a variable that is not a setting.
func suggestVariable(name string) string {
	name, isFile := strings.CutSuffix(name, "_FILE")
	key, candidates := strings.ToLower(strings.TrimPrefix(name, variablePrefix)), Keys()
	if rest, inRealm := strings.CutPrefix(key, "realms_"); inRealm {
		realm, _, _ := strings.Cut(rest, "_")
		for _, realmKey := range realmKeys() {
			candidates = append(candidates, RealmKey(realm, realmKey))
		}
		slices.Sort(candidates)
	}
	meant := Variable(closestKey(key, candidates))
	if isFile {
		meant += "_FILE"
	}
	return "did you mean " + meant + "?"
}
