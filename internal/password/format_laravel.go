package password

// laravelFormat writes bcrypt only as $2y$. Laravel throws at sign-in unless PHP
// can name the hash's algorithm, and PHP knows no other spelling.
func laravelFormat() format {
	return format{
		name: "laravel",
		layouts: []layout{
			bcryptLayout("$2y$", 12),
			bcryptLayout("$2a$", 12).asReadOnly(),
			bcryptLayout("$2b$", 12).asReadOnly(),
			argon2Layout(algArgon2id),
			argon2Layout(algArgon2i),
		},
	}
}
