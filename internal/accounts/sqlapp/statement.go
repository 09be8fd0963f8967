package sqlapp

import (
	"context"
	"database/sql"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// tokens matches parameters such as :id, and semicolons. It also matches quoted
// text, comments and :: casts whole, so that a colon inside them is passed over.
var tokens = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`'[^']*'|"[^"]*"|` + "`[^`]*`" + `|--[^\n]*|/\*(?s:.*?)\*/|::|:[A-Za-z_]\w*|;`)
})

// replaceParameters puts what replace returns in the place of each parameter.
func replaceParameters(text string, replace func(name string) string) string {
	return tokens().ReplaceAllStringFunc(text, func(token string) string {
		if name, ok := strings.CutPrefix(token, ":"); ok && name != ":" {
			return replace(name)
		}
		return token
	})
}

// usesParameter reports whether the SQL has any of these parameters.
func usesParameter(text string, parameters ...string) (found bool) {
	replaceParameters(text, func(name string) string {
		found = found || slices.Contains(parameters, name)
		return ""
	})
	return found
}

// firstKeyword returns a statement's first word, in upper case.
func firstKeyword(statement string) string {
	uncommented := tokens().ReplaceAllString(statement, " ")
	for word := range strings.FieldsSeq(uncommented) {
		return strings.ToUpper(word)
	}
	return ""
}

// checkSQL checks a setting that holds SQL and may use these parameters.
func checkSQL(key, text string, parameters ...string) (err error) {
	if slices.Contains(tokens().FindAllString(text, -1), ";") {
		return badSetting(key, fmt.Sprintf("has a semicolon in %q", text), "write one statement or condition in each string")
	}
	replaceParameters(text, func(name string) string {
		if !slices.Contains(parameters, name) {
			hint := "use the row's columns"
			if len(parameters) > 0 {
				hint = "use :" + strings.Join(parameters, ", :")
			}
			err = badSetting(key, "has the unknown parameter :"+name, hint)
		}
		return ""
	})
	return err
}

// values are a statement's parameters by name. A missing one is NULL.
type values map[string]any

// conn runs statements with named parameters, on a pool or in a transaction.
type conn struct {
	dialect *dialect
	// db is set if statements run on its pool, and not on one connection.
	db *database
	on interface {
		ExecContext(context.Context, string, ...any) (sql.Result, error)
		QueryContext(context.Context, string, ...any) (*sql.Rows, error)
	}
}

// bind gives every use of a parameter its own placeholder, so that PostgreSQL
// can infer a different type for each.
func (c conn) bind(text string, v values) (string, []any) {
	var args []any
	text = replaceParameters(text, func(name string) string {
		args = append(args, v[name])
		return c.dialect.placeholder(len(args))
	})
	return text, args
}

// withDeadline passes ctx's deadline on to a server that takes it in the statement.
func (c conn) withDeadline(ctx context.Context, text string) string {
	if limit := serverLimit(ctx); limit > 0 && c.dialect.withLimit != nil {
		return c.dialect.withLimit(text, limit)
	}
	return text
}

// exec returns the number of rows that the statement touched.
func (c conn) exec(ctx context.Context, text string, v values) (int64, error) {
	text, args := c.bind(text, v)
	result, err := c.on.ExecContext(ctx, c.withDeadline(ctx, text), args...)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// query returns all rows as text, with NULL as "".
func (c conn) query(ctx context.Context, text string, v values) ([][]string, error) {
	var all [][]string
	if err := c.eachRow(ctx, text, v, func(row []string) { all = append(all, row) }); err != nil {
		return nil, err
	}
	return all, nil
}

// eachRow passes each row to visit as it arrives. After an error, visit may still
// be called: see [database.runToEnd].
func (c conn) eachRow(ctx context.Context, text string, v values, visit func(row []string)) error {
	// Binding thousands of addresses takes a while, so it comes before a connection is
	// taken. The server ends a transaction that stays idle.
	text, args := c.bind(text, v)
	if c.db == nil {
		return c.eachBoundRow(ctx, text, args, visit)
	}
	return c.db.readAlone(ctx, func(ctx context.Context, one conn) error { return one.eachBoundRow(ctx, text, args, visit) })
}

func (c conn) eachBoundRow(ctx context.Context, text string, args []any, visit func(row []string)) error {
	rows, err := c.on.QueryContext(ctx, c.withDeadline(ctx, text), args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	names, err := rows.Columns()
	if err != nil {
		return err
	}
	cells, targets := make([]sql.NullString, len(names)), make([]any, len(names))
	for i := range cells {
		targets[i] = &cells[i]
	}
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		row := make([]string, len(cells))
		for i, cell := range cells {
			row[i] = cell.String
		}
		visit(row)
	}
	return rows.Err()
}
