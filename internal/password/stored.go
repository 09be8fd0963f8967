package password

// Stored is a password hash as an application keeps it. Most formats put
// everything in Hash. A few keep the salt, or the name of the algorithm, in a
// column of its own.
type Stored struct {
	Hash      string
	Salt      string
	Algorithm string
}
