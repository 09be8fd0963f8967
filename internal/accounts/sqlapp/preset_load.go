package sqlapp

import (
	"bytes"
	"embed"
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/sparekey/sparekey/internal/config"
)

//go:embed presets/*.toml
var presetFiles embed.FS

// presetNames lists the values of accounts.preset that describe a database.
func presetNames() []string {
	files, _ := presetFiles.ReadDir("presets")
	names := make([]string, len(files))
	for i, file := range files {
		names[i] = strings.TrimSuffix(file.Name(), ".toml")
	}
	return names
}

func loadPreset(name string) (preset, error) {
	if name == "" {
		return preset{SQL: config.SQL{Table: "users", IDColumn: "id", EmailColumn: "email", HashColumn: "password_hash"}}, nil
	}
	text, err := presetFiles.ReadFile("presets/" + name + ".toml")
	if err != nil {
		return preset{}, badSetting("preset", fmt.Sprintf("%q is not a preset for databases", name), "use one of "+strings.Join(presetNames(), ", "))
	}
	var p preset
	if err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(&p); err != nil {
		return preset{}, fmt.Errorf("preset %s: %w", name, err)
	}
	return p, nil
}

func badSetting(key, problem, hint string) error {
	return &config.Error{Key: "accounts." + key, Problem: problem, Hint: hint}
}
