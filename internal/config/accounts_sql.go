package config

// SQL describes a host's user table. An empty field is left to the preset.
type SQL struct {
	Table string `toml:"table"`
	// TablePrefix goes before the name of every table that the preset names.
	TablePrefix string `toml:"table_prefix"`

	IDColumn   string `toml:"id_column"`
	HashColumn string `toml:"hash_column"`
	// SaltColumn is for formats that keep the salt beside the hash. "-" says
	// that a column which looks like a salt is not in use.
	SaltColumn string `toml:"salt_column"`
	// These four take a column, or an SQL expression in parentheses. All but the
	// address also take "-" for none.
	EmailColumn    string `toml:"email_column"`
	NameColumn     string `toml:"name_column"`
	UsernameColumn string `toml:"username_column"`
	TOTPColumn     string `toml:"totp_column"`

	// LookupColumn is searched for an address, if not EmailColumn. LookupCase is
	// how addresses are stored in it: "lower", "upper" or "mixed".
	LookupColumn string `toml:"lookup_column"`
	LookupCase   string `toml:"lookup_case"`

	// HashTable holds HashColumn, if not Table. HashWhere picks its row by :id.
	HashTable string `toml:"hash_table"`
	HashWhere string `toml:"hash_where"`

	// Active and SSOOnly are conditions on a row of Table.
	Active  string `toml:"active"`
	SSOOnly string `toml:"sso_only"`

	// EndSessions run with each reset, after the preset's own steps. Skip names
	// those of the preset's steps that are left out.
	EndSessions []string `toml:"end_sessions"`
	Skip        []string `toml:"skip"`
}
