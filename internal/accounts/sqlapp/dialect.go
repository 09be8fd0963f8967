package sqlapp

import (
	"database/sql"
	"strings"
)

// dialect is all that differs between the engines. sqlite.go, postgres.go and
// mysql.go each fill one in.
type dialect struct {
	quoteMark string
	// placeholder returns how the engine writes a statement's nth parameter.
	placeholder func(n int) string

	// tables is a query with a row for each table: its name; its quoted name, or ""
	// to quote the name; its storage engine, if that cannot roll back; and "denied"
	// or "row security", if this user's access is limited.
	tables string
	// columns is a query with a row for each column of one table: its name, type,
	// width and collation. It gets the table's name as :table, and quoted as :quoted.
	columns string

	isolation sql.IsolationLevel
	// begin is a statement that runs at the start of each transaction. Optional.
	begin string
	// forUpdate is appended to a SELECT to lock its rows.
	forUpdate string
	// assign returns the SQL that sets a column to a parameter.
	assign func(column, parameter string) string
	// unchanged returns a condition that the column still holds :stamp. It is set
	// for an engine whose locks may do nothing.
	unchanged func(column string) string

	// matchAnyCase returns conditions that each match :email in any letter case.
	// The first is the one that an index made by createIndex serves.
	matchAnyCase func(c column) []string
	// createIndex returns the statement that indexes a column for the look-up, or
	// "" if the engine has none. With anyCase, the index ignores letter case.
	createIndex func(table string, c column, anyCase bool) string
	// asciiOnly is set if the engine ignores the case of ASCII letters only.
	asciiOnly bool
	// These find out whether a query has an index: beforePlan is run first if it is
	// set, explain is put before the query, and usesIndex reads the result.
	beforePlan, explain string
	usesIndex           func(plan string) bool

	// asText returns SQL that reads a column of any type as text.
	asText func(c column) string
	// joinLines returns an aggregate that puts each value on a line of its own.
	joinLines func(value string) string
	// filters are for templates: see [scope.expand].
	filters map[string]func(c column) string
	// isImpossibleValue reports whether a query failed only because a parameter
	// cannot be a value of its column's type, which means that no row matches.
	isImpossibleValue func(err error) bool
}

func (d *dialect) quote(name string) string {
	return d.quoteMark + strings.ReplaceAll(name, d.quoteMark, d.quoteMark+d.quoteMark) + d.quoteMark
}

func questionMark(int) string { return "?" }

func plainAssignment(column, parameter string) string { return column + " = " + parameter }

// indexName is the name of the index that doctor suggests.
const indexName = "sparekey_email_lookup"
