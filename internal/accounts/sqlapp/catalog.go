package sqlapp

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// column is a column of the host's, or an expression that stands in for one.
type column struct {
	name, sql       string
	kind, collation string
	width           int // 0 if there is no limit
}

func (c column) integer() bool { return strings.Contains(c.kind, "int") }

func (c column) binary() bool {
	return strings.Contains(c.kind, "binary") || strings.HasSuffix(c.kind, "blob") || c.kind == "bytea"
}

func (c column) text() bool {
	return strings.Contains(c.kind, "char") || strings.Contains(c.kind, "text")
}

type table struct {
	name, sql string
	// engine is set if it cannot roll back.
	engine string
	// denied is set if this database user may not read the table, and
	// rowSecurity if PostgreSQL's row-level security may hide rows from it.
	denied, rowSecurity bool
	// columns are read when first needed, since a host may have thousands of tables.
	columns func() []column
}

func (t *table) column(name string) (column, bool) {
	return named(t.columns(), name, func(c column) string { return c.name })
}

// catalog is one look at the host's schema.
type catalog struct {
	tables []*table
	// err is a failure to read columns, which made them seem to be missing.
	err error
}

func readCatalog(ctx context.Context, db *database) (*catalog, error) {
	rows, err := db.query(ctx, db.dialect.tables, nil)
	if err != nil {
		return nil, &unreachableError{db, err}
	}
	c := &catalog{}
	for _, row := range rows {
		t := &table{name: row[0], sql: row[1], engine: row[2], denied: row[3] == "denied", rowSecurity: row[3] == "row security"}
		if t.sql == "" {
			t.sql = db.dialect.quote(t.name)
		}
		t.columns = sync.OnceValue(func() (columns []column) {
			rows, err := db.query(ctx, db.dialect.columns, values{"table": t.name, "quoted": t.sql})
			if err != nil {
				c.err = &unreachableError{db, err}
			}
			for _, row := range rows {
				width, _ := strconv.Atoi(row[2])
				columns = append(columns, column{row[0], db.dialect.quote(row[0]), strings.ToLower(row[1]), row[3], width})
			}
			return columns
		})
		c.tables = append(c.tables, t)
	}
	return c, nil
}

func (c *catalog) table(name string) (*table, bool) {
	find := func(name string) (*table, bool) {
		return named(c.tables, name, func(t *table) string { return t.name })
	}
	if t, ok := find(name); ok {
		return t, true
	}
	return find(strings.TrimPrefix(name, "public."))
}

// named prefers the exact name, and then takes user_id for userId, since ORMs
// spell one schema in both ways.
func named[T any](all []T, name string, nameOf func(T) string) (found T, ok bool) {
	i := slices.IndexFunc(all, func(item T) bool { return nameOf(item) == name })
	if i < 0 {
		i = slices.IndexFunc(all, func(item T) bool { return plain(nameOf(item)) == plain(name) })
	}
	if i < 0 {
		return found, false
	}
	return all[i], true
}

func plain(name string) string { return strings.ToLower(strings.ReplaceAll(name, "_", "")) }

// unreachableError means that not even the schema could be read.
type unreachableError struct {
	db    *database
	cause error
}

func (e *unreachableError) Error() string {
	return "cannot read " + e.db.shown() + ": " + strings.Join(strings.Fields(e.cause.Error()), " ")
}

func (e *unreachableError) Unwrap() error { return e.cause }
