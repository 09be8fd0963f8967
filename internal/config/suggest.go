package config

import (
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Keys lists every setting outside [realms], in order.
func Keys() []string {
	return slices.Sorted(maps.Keys(fieldsOf(&Settings{})))
}

// fieldsOf finds the settable fields by their toml tags, so that a new setting
// needs nothing but its field.
func fieldsOf[T Settings | Realm](target *T) map[string]reflect.Value {
	fields := map[string]reflect.Value{}
	var walk func(prefix string, section reflect.Value)
	walk = func(prefix string, section reflect.Value) {
		for field, value := range section.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
			switch {
			case field.Anonymous:
				walk(prefix, value)
			case name == "" || name == "-" || value.Kind() == reflect.Map:
			case value.Kind() == reflect.Struct:
				walk(prefix+name+".", value)
			default:
				fields[prefix+name] = value
			}
		}
	}
	walk("", reflect.ValueOf(target).Elem())
	return fields
}

// isSecret tells the keys whose text is taken exactly, spaces and all.
func isSecret(key string) bool {
	return slices.Contains([]string{"secret", "password", "pepper", "token", "api_key"}, key[strings.LastIndexByte(key, '.')+1:])
}

// otherNames are what other products call a setting, spelt as variables.
var otherNames = map[string]string{
	"PORT": "listen", "HOST": "listen", "ADDR": "listen", "ADDRESS": "listen", "BIND": "listen",
	"URL": "public_url", "BASE_URL": "public_url", "DATABASE_URL": "database", "DB": "database", "SECRET_KEY": "secret",
	"MAIL_HOST": "mail.url", "MAIL_PORT": "mail.url", "SMTP_HOST": "mail.url", "SMTP_PORT": "mail.url", "SMTP_URL": "mail.url",
	"MAIL_USER": "mail.username", "ADMIN_PORT": "admin.listen",
}

func nearest(key string, candidates []string) string {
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

func suggestKey(full string) string {
	realm, key, inRealm := cutRealm(full)
	candidates := Keys()
	if inRealm {
		candidates = slices.Sorted(maps.Keys(fieldsOf(&Realm{})))
		if key == "" {
			return "name the realm in its heading, such as [realms.staff]"
		}
		if slices.Contains(Keys(), key) {
			return "all realms share " + key + ", so set it outside [realms]"
		}
	} else {
		realm, key = "", full
	}
	if section, rest, _ := strings.Cut(key, "."); slices.Contains(candidates, rest) {
		return "did you mean " + RealmKey(realm, rest) + "? It must stand above the [" + RealmKey(realm, section) + "] heading and every other like it"
	}
	if slices.Contains(candidates, key+".url") {
		return "did you mean " + RealmKey(realm, key+".url") + "?"
	}
	return "did you mean " + RealmKey(realm, nearest(key, candidates)) + "?"
}

func suggestVariable(name string) string {
	name, isFile := strings.CutSuffix(name, "_FILE")
	key, candidates := strings.ToLower(strings.TrimPrefix(name, variablePrefix)), Keys()
	if rest, inRealm := strings.CutPrefix(key, "realms_"); inRealm {
		realm, _, _ := strings.Cut(rest, "_")
		for inner := range fieldsOf(&Realm{}) {
			candidates = append(candidates, RealmKey(realm, inner))
		}
		slices.Sort(candidates)
	}
	meant := Variable(nearest(key, candidates))
	if isFile {
		meant += "_FILE"
	}
	return "did you mean " + meant + "?"
}
