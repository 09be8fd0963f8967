package file

import (
	"bytes"
	"embed"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

//go:embed presets/*.toml
var presetFiles embed.FS

// preset describes one kind of password file. Its name is also the name of its
// hash format in package password.
type preset struct {
	name string
	// Title is the name by which people know the program or its file.
	Title string `toml:"title"`

	// Separator stands between the fields of a line. The first field is the user
	// name, and the second is the hash.
	Separator string `toml:"separator"`
	// OptionsField is the field, counted from 1, from which the rest of the line
	// holds options: Dovecot's "extra fields". Zero means that there are none.
	OptionsField int `toml:"options_field"`
	// DisabledBy lists the options that disable an account.
	DisabledBy []string `toml:"disabled_by"`
	// UnsupportedOptions maps an option to the reason why a new hash would not
	// decide the sign-in of an account that has it.
	UnsupportedOptions map[string]string `toml:"unsupported_options"`

	// NamesAreAddresses says that a link may be mailed to a user name that is an
	// address. It is false for mail servers, where that mailbox is what is locked.
	NamesAreAddresses bool `toml:"names_are_addresses"`
	// LowerCaseNames says that the program puts a typed name into lower case
	// before it looks for the line.
	LowerCaseNames bool `toml:"lower_case_names"`
	// KeepsSpaces says that no usual sign-in trims a password.
	KeepsSpaces bool `toml:"keeps_spaces"`
	// PasswordsMayBeElsewhere says that the program can also use such a file as a
	// plain list of users, and check their passwords in another place.
	PasswordsMayBeElsewhere bool `toml:"passwords_may_be_elsewhere"`
	// OlderHashes match hashes that sparekey cannot verify, but may overwrite.
	OlderHashes []*regexp.Regexp `toml:"older_hashes"`

	// LockFiles are the files that the program's own tools create beside the
	// password file while they change it.
	LockFiles []string `toml:"lock_files"`
	// NoticeSeconds is how long the program may take to notice a changed file.
	NoticeSeconds int `toml:"notice_seconds"`

	// Sessions says what outlasts a change of password, and EndSessions tells the
	// operator how to end it.
	Sessions    string `toml:"sessions"`
	EndSessions string `toml:"end_sessions"`
}

// PresetNames lists the values of accounts.preset for a password file.
func PresetNames() []string {
	files, _ := presetFiles.ReadDir("presets") // an embedded folder is always readable
	var names []string
	for _, file := range files {
		names = append(names, strings.TrimSuffix(file.Name(), ".toml"))
	}
	return names
}

func loadPreset(name string) (preset, error) {
	text, err := presetFiles.ReadFile("presets/" + name + ".toml")
	if err != nil {
		return preset{}, fmt.Errorf("preset %s: %w", name, err)
	}
	loaded := preset{name: name}
	if err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(&loaded); err != nil {
		return preset{}, fmt.Errorf("preset %s: %w", name, err)
	}
	return loaded, nil
}

func (p preset) isOlderHash(hash string) bool {
	return slices.ContainsFunc(p.OlderHashes, func(pattern *regexp.Regexp) bool { return pattern.MatchString(hash) })
}

// usesSchemes reports whether Dovecot reads the file. It takes the algorithm of
// a hash from a {SCHEME} before it, or else from a default in its own settings.
func (p preset) usesSchemes() bool { return p.OptionsField > 0 }
