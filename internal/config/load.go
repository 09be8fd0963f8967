package config

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
)

// FileName is the file that is read from the working directory, if it is there.
const FileName = "sparekey.toml"

// entry is one setting as it was written.
type entry struct {
	key    string
	text   string
	list   []string // not nil if it was written as a list
	table  bool     // a [section] heading, which has no value
	origin string
	folder string // where relative paths start; "" for the working directory
}

// Load reads the file at path, lets the environment override it, applies each
// of adjust, and finishes the result. With no path it reads the file named by
// SPAREKEY_CONFIG, or else [FileName] if there is one.
func Load(path string, environ []string, adjust ...func(*Settings)) (Settings, error) {
	s := Defaults()
	var entries []entry
	if path = Locate(path, environ); path != "" {
		var err error
		if entries, err = readFile(path); err != nil {
			return Settings{}, err
		}
		s.Database = anchor("database", s.Database, filepath.Dir(path))
	}
	var p problems
	entries = append(entries, readEnvironment(environ, entries, &p)...)
	s.apply(entries, &p)
	for _, change := range adjust {
		change(&s)
	}

	origins := map[string]string{}
	for _, e := range entries {
		origins[e.key] = e.origin
	}
	for _, wrong := range Errors(s.Finish()) {
		wrong.Origin = origins[wrong.Key]
		p = append(p, wrong)
	}
	if err := p.err(); err != nil {
		return Settings{}, err
	}
	return s, nil
}

// Locate returns the file that [Load] reads, or "" if it reads none.
func Locate(path string, environ []string) string {
	if path = cmp.Or(path, variables(environ)[configVariable]); path != "" {
		return path
	}
	if _, err := os.Lstat(FileName); errors.Is(err, fs.ErrNotExist) {
		return ""
	}
	return FileName
}

// apply sets the main realm first, wherever its entries stand, since the other
// realms start from it.
func (s *Settings) apply(entries []entry, p *problems) {
	main := fieldsOf(s)
	for _, e := range entries {
		if _, _, inRealm := cutRealm(e.key); !inRealm {
			p.assign(main, e.key, e)
		}
	}
	for _, e := range entries {
		name, key, inRealm := cutRealm(e.key)
		if !inRealm {
			continue
		}
		realm, known := s.Realms[name]
		if !known {
			realm = s.Inherit()
		}
		p.assign(fieldsOf(&realm), key, e)
		if s.Realms == nil {
			s.Realms = map[string]Realm{}
		}
		s.Realms[name] = realm
	}
}

func cutRealm(full string) (name, key string, found bool) {
	rest, found := strings.CutPrefix(full, "realms.")
	name, key, _ = strings.Cut(rest, ".")
	return name, key, found
}

func (p *problems) assign(fields map[string]reflect.Value, key string, e entry) {
	field, known := fields[key]
	var wrong *Error
	switch {
	case e.table: // a misspelt heading shows in the keys below it
		return
	case known:
		wrong = decode(field, key, e)
	default:
		wrong = &Error{Problem: "is not a setting", Hint: suggestKey(e.key)}
	}
	if wrong != nil {
		wrong.Key, wrong.Origin = e.key, e.origin
		*p = append(*p, wrong)
	}
}

// anchor makes a relative path in a setting start from folder.
func anchor(key, text, folder string) string {
	if (key == "database" || key == "accounts.url") && Scheme(text) == "sqlite" {
		return "sqlite:" + within(folder, strings.TrimPrefix(text[len("sqlite:"):], "//"))
	}
	if key == "accounts.url" && Scheme(text) == "file" {
		return "file:" + within(folder, strings.TrimPrefix(text[len("file:"):], "//"))
	}
	if key == "theme.logo" || key == "accounts.preset_path" || key == "theme.dir" || strings.HasSuffix(key, "_file") {
		return within(folder, text)
	}
	return text
}

func within(folder, path string) string {
	if path == "" || path == ":memory:" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(folder, path)
}
