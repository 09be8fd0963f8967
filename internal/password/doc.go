// Package password decides which passwords may be chosen, and hashes them as
// each host application's own sign-in expects.
//
// A [Policy] is a named set of rules for new passwords. A [BreachList] also finds
// those that have leaked.
//
// Hashing has three levels. An algorithm turns a password and a salt into a key. A
// layout is one kind of stored hash: an algorithm, what is fed to it, and how the
// result is written down. A format is the list of layouts that one application
// reads, and is what the setting password.hash names. A [Hasher] applies a format
// under one rule: the old hash proves what the application reads, so the new hash
// is of the same layout and costs no less.
//
// A cost is the set of work factors of a hash. A pepper is a secret that the
// application mixes into every hash. A scheme is a label in braces before a hash,
// such as {SHA512-CRYPT}. A [Recipe] is a format that an operator describes in a
// preset file.
//
// To add a format, list it in format.go. If it needs layouts of its own, put them
// in a file format_NAME.go.
package password
