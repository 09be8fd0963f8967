// Package config holds the settings, and reads them from a file and the
// environment. It imports no driver, so the library can share it.
package config

import (
	"net/netip"
	"time"

	"github.com/sparekey/sparekey/internal/limit"
)

// Settings is a whole set-up.
type Settings struct {
	Listen         string         `toml:"listen"`
	PublicURL      string         `toml:"public_url"` // no trailing slash
	Database       string         `toml:"database"`
	Secret         string         `toml:"secret"`
	Mail           Mail           `toml:"mail"`
	TrustedProxies []netip.Prefix `toml:"trusted_proxies"`
	CORSOrigins    []string       `toml:"cors_origins"`
	Cleanup        Cleanup        `toml:"cleanup"`
	Audit          Audit          `toml:"audit"`
	Admin          Admin          `toml:"admin"`
	Log            Log            `toml:"log"`

	// Realm is the main set of accounts, whose name is "".
	Realm
	Realms map[string]Realm `toml:"realms"`
}

// Realm is one set of accounts with its own rules and wording.
type Realm struct {
	AppName   string   `toml:"app_name"`
	LoginURL  string   `toml:"login_url"` // empty for the built-in sign-in page
	Language  string   `toml:"language"`
	AutoLogin bool     `toml:"auto_login"`
	Link      Link     `toml:"link"`
	Password  Password `toml:"password"`
	Limits    Limits   `toml:"limits"`
	Session   Session  `toml:"session"`
	Accounts  Accounts `toml:"accounts"`
	Webhook   Webhook  `toml:"webhook"`
	Theme     Theme    `toml:"theme"`
}

type Mail struct {
	URL      string      `toml:"url"`
	From     string      `toml:"from"`
	ReplyTo  string      `toml:"reply_to"`
	Username string      `toml:"username"`
	Password string      `toml:"password"`
	APIKey   string      `toml:"api_key"`
	Rate     limit.Rules `toml:"rate"`
}

type Link struct {
	TTL  time.Duration `toml:"ttl"`
	URL  string        `toml:"url"`
	Code bool          `toml:"code"`
}

// Password leaves the hash and its costs at zero for the format's own defaults.
type Password struct {
	Hash          string `toml:"hash"`
	HashPrefix    string `toml:"hash_prefix"` // stored before the hash, such as {BLF-CRYPT}
	Pepper        string `toml:"pepper"`
	Policy        string `toml:"policy"`
	BreachAPI     string `toml:"breach_api"` // empty when off
	Argon2Memory  int    `toml:"argon2_memory_kib"`
	Argon2Time    int    `toml:"argon2_time"`
	Argon2Threads int    `toml:"argon2_threads"`
	BcryptCost    int    `toml:"bcrypt_cost"`
	PBKDF2Rounds  int    `toml:"pbkdf2_iterations"`
}

type Limits struct {
	RequestPerIP   limit.Rules   `toml:"request_per_ip"`
	AttemptPerIP   limit.Rules   `toml:"attempt_per_ip"`
	MailPerAccount limit.Rules   `toml:"mail_per_account"`
	Cooldown       time.Duration `toml:"cooldown"`
}

type Session struct {
	TTL time.Duration `toml:"ttl"`
}

type Webhook struct {
	URL    string `toml:"url"`
	Secret string `toml:"secret"`
}

type Theme struct {
	Logo    string `toml:"logo"`    // a file
	Accent  string `toml:"accent"`  // #rrggbb
	Support string `toml:"support"` // a mail address
	Dir     string `toml:"dir"`     // overrides of templates and texts
}

type Cleanup struct {
	At   string        `toml:"at"` // HH:MM, local time
	Keep time.Duration `toml:"keep"`
}

type Audit struct {
	Keep time.Duration `toml:"keep"`
}

type Admin struct {
	Listen string `toml:"listen"`
	Token  string `toml:"token"`
}

type Log struct {
	Level  string `toml:"level"`
	Format string `toml:"format"`
}
