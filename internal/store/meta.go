package store

import "context"

// These name the values in the table meta, which describes the database as a whole.
const (
	MetaFingerprint = "secret_fingerprint" // identifies the secret that the data was written with
	MetaPurgedFor   = "purged_for"         // the scheduled purge that ran last
	MetaProbe       = "probe"              // written only to prove that writing works
	metaMoved       = "moved"              // set in a SQLite file that has been moved to PostgreSQL
)

// Meta returns the value with this name, or "" if there is none.
func (q Queries) Meta(ctx context.Context, name string) (string, error) {
	return queryValue[string](ctx, q, `SELECT coalesce(max(value), '') FROM meta WHERE name = $1`, name)
}

// SetMeta stores a value under a name.
func (tx *Tx) SetMeta(ctx context.Context, name, value string) error {
	return tx.exec(ctx, `INSERT INTO meta VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = excluded.value`,
		name, value)
}
