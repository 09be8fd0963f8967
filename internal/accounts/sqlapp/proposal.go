package sqlapp

import (
	"cmp"
	"strings"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/config/tomltext"
	"github.com/sparekey/sparekey/internal/password"
)

// toml writes the settings that differ from the preset, and shows the useful
// others as comments.
func (c *candidate) toml(db *database) string {
	w := &tomltext.Writer{}
	c.writeSource(w, db)
	w.Blank()
	c.writeColumns(w)
	w.Blank()
	c.writeConditions(w)
	w.Blank()
	c.writeSessions(w)
	c.writePassword(w)
	return w.String()
}

// setOrShow writes the value if there is one, or else the example if there is one.
func setOrShow(w *tomltext.Writer, key, value, example string) {
	switch {
	case value != "":
		w.Set(key, value)
	case example != "":
		w.Example(key, example)
	}
}

func (c *candidate) writeSource(w *tomltext.Writer, db *database) {
	w.Section("accounts")
	w.Comment("The application's database. Sparekey creates nothing in it.")
	w.Set("url", db.url)
	if config.Scheme(db.url) != "sqlite" {
		w.Comment("Its password goes in SPAREKEY_ACCOUNTS_PASSWORD, or in a file named by SPAREKEY_ACCOUNTS_PASSWORD_FILE.")
	}
	if c.preset.given() {
		w.Comment("The tables, hash format and sessions of " + c.preset.Title + ". The keys below override it.")
		w.Set("preset", c.preset.name)
		return
	}
	w.Comment("A preset of your own can describe any other hash format: see docs/presets.md.")
	w.Example("preset_path", "my-application.toml")
}

func (c *candidate) writeColumns(w *tomltext.Writer) {
	usualTable := cmp.Or(c.own.TablePrefix, c.preset.TablePrefix) + c.preset.Table
	w.Comment("Where the accounts are.")
	setOrShow(w, "table_prefix", c.own.TablePrefix, "")
	if c.own.Table == usualTable {
		w.Example("table", usualTable)
	} else {
		w.Set("table", c.own.Table)
	}
	setOrShow(w, "id_column", c.own.IDColumn, c.preset.IDColumn)
	// A preset's expression is a template, which the settings file cannot hold.
	if strings.HasPrefix(c.preset.EmailColumn, "(") {
		setOrShow(w, "email_column", c.own.EmailColumn, "")
	} else {
		setOrShow(w, "email_column", c.own.EmailColumn, c.preset.EmailColumn)
	}
	setOrShow(w, "hash_column", c.own.HashColumn, c.preset.HashColumn)
	setOrShow(w, "name_column", c.own.NameColumn, "")
	setOrShow(w, "username_column", c.own.UsernameColumn, c.preset.UsernameColumn)
}

func (c *candidate) writeConditions(w *tomltext.Writer) {
	aboutActive := "Only accounts that meet this condition get a link."
	if len(c.preset.ActiveWhen) > 0 {
		aboutActive += " It replaces the preset's own, which leave out disabled accounts."
	}
	w.Comment(aboutActive)
	setOrShow(w, "active", c.own.Active, "deleted_at IS NULL")
	w.Comment("Accounts that meet this one are told to use single sign-on, and get no password.")
	w.Example("sso_only", "provider IS NOT NULL")
	w.Comment("With a base32 secret in this column, a reset asks for the authenticator's code.")
	w.Example("totp_column", "totp_secret")
}

func (c *candidate) writeSessions(w *tomltext.Writer) {
	w.Comment("Statements that end sessions, in the same transaction as the new hash and any steps of the preset.")
	if c.own.EndSessions == nil {
		w.ExampleList("end_sessions", "DELETE FROM refresh_tokens WHERE user_id = :id")
	} else {
		w.SetList("end_sessions", c.own.EndSessions)
	}

	switch {
	case len(c.preset.Keeps) > 0:
		w.Comment("These outlast a reset: " + strings.Join(c.preset.Keeps, "; ") + ".")
	case !c.preset.given():
		w.Comment("Sessions that are kept outside the database outlast a reset.")
	default:
		return
	}
	w.Comment("If a command can end them, it can run after each reset, without a shell:")
	w.ExampleList("after_reset", "/usr/local/bin/end-sessions", "{id}")
}

func (c *candidate) writePassword(w *tomltext.Writer) {
	if c.passwords.Hash == "" && c.preset.given() && !c.takesPepper() {
		return
	}
	w.Blank()
	w.Section("password")
	if !c.preset.given() {
		w.Comment("The format that the application's sign-in reads.")
		setOrShow(w, "hash", c.passwords.Hash, "bcrypt")
	}
	if c.passwords.HashPrefix != "" {
		w.Comment("The application stores this before each hash.")
		w.Set("hash_prefix", c.passwords.HashPrefix)
	}
	switch {
	case c.needsPepper():
		w.Comment("REQUIRED: the secret that the application hashes each password with. " + c.preset.Advice)
	case c.takesPepper():
		w.Comment("Only if the application adds a secret to each password before it hashes it.")
	default:
		return
	}
	w.Comment("To keep it out of this file, set SPAREKEY_PASSWORD_PEPPER instead.")
	w.Example("pepper", "the application's secret")
}

func (c *candidate) format() string { return cmp.Or(c.passwords.Hash, c.preset.Format) }

// needsPepper reports whether the format cannot work without password.pepper.
func (c *candidate) needsPepper() bool {
	hasher, err := password.NewHasher(config.Password{Hash: c.format()})
	return err == nil && hasher.LacksPepper()
}

// takesPepper reports whether the format may be used with password.pepper.
func (c *candidate) takesPepper() bool {
	_, err := password.NewHasher(config.Password{Hash: c.format(), Pepper: "any"})
	return c.format() != "" && err == nil
}
