// Package compat tests that sparekey stays compatible with its releases.
//
// The lists in testdata record the released names: the Go API, routes, error codes
// and migrations. A fixture is a database saved in a released format.
//
// After adding a name or a database format, record it:
//
//	go test ./e2e/compat -record
//
// Recording only adds to testdata. It never removes or changes an entry.
package compat
