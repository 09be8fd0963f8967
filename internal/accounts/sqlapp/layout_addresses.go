package sqlapp

import (
	"cmp"
	"fmt"
	"strings"
)

// findAddresses finds where the accounts' mail addresses are: in the user
// table, in a table of their own, in both or nowhere.
func (b *layoutBuilder) findAddresses() {
	if b.own.EmailColumn != none {
		b.email = b.emailColumn()
		if b.email.sql != "" {
			b.addUserTableLookup()
		}
		b.addAddressTable()
	}
	b.cells[cellEmail] = b.email.sql
}

func (b *layoutBuilder) emailColumn() column {
	if b.own.EmailColumn != "" {
		return b.needValue("email_column", b.own.EmailColumn)
	}
	if b.preset.EmailColumn == "" {
		return column{}
	}
	c, missing := b.presetValue(b.preset.EmailColumn)
	switch {
	case missing == "":
		return c
	case strings.HasPrefix(b.preset.EmailColumn, "("):
		b.refuse("email_column", "needs the "+missing, "name the column that holds the address")
		return c
	}
	return b.needColumn("email_column", b.users, cmp.Or(b.preset.EmailFallback, b.preset.EmailColumn))
}

func (b *layoutBuilder) addUserTableLookup() {
	name, letterCase := b.lookupColumn()
	l := &lookup{table: b.users, column: b.email, letterCase: letterCase}
	if name != "" {
		l.column = b.needValue("lookup_column", name)
	}
	b.lookups = append(b.lookups, l)
}

// addAddressTable reads the preset's [addresses], if the database has that table.
func (b *layoutBuilder) addAddressTable() {
	described := b.preset.Addresses
	if described == nil || b.skips(moreAddresses) {
		return
	}
	holdsMain := described.Main != "" && b.email.sql == ""
	columnsOf := fmt.Sprintf("{%s.%s} {%[1]s.%[3]s}", described.Table, described.AccountColumn, described.AddressColumn)
	_, missing := b.expand(columnsOf + described.Where + described.Main)
	t, _ := b.presetTable(described.Table)
	if missing == nil && t.denied {
		missing = []string{"right to read " + t.name}
	}
	if missing != nil {
		if holdsMain {
			b.refuse(
				"email_column",
				"needs the "+missing[0],
				"name the column that holds the address, or let this user read that table",
			)
		} else if t != nil || b.preset.path != "" {
			b.absent = append(
				b.absent,
				absence{part: part{Name: moreAddresses, About: "an account's further addresses"}, missing: missing[0]},
			)
		}
		return
	}

	accountColumn, _ := t.column(described.AccountColumn)
	addressColumn, _ := t.column(described.AddressColumn)
	where, _ := b.expand(cmp.Or(described.Where, "1 = 1"))
	where = parenthesize(where)
	ownRows := fmt.Sprintf("FROM %s WHERE %[1]s.%s = %s AND %s", t.sql, accountColumn.sql, b.words["$id"], where)
	b.cells[cellAliases] = fmt.Sprintf("(SELECT %s %s)", b.dialect.joinLines(b.dialect.asText(addressColumn)), ownRows)
	if holdsMain {
		isMain, _ := b.expand(described.Main)
		b.email = column{
			sql: fmt.Sprintf("(SELECT %s %s AND %s ORDER BY 1 LIMIT 1)", addressColumn.sql, ownRows, parenthesize(isMain)),
		}
	}
	users := b.layout
	b.lookups = append(b.lookups, &lookup{table: t, column: addressColumn, onUsers: func(match string) string {
		return users.ownersOf(t, accountColumn, match, where)
	}})
}
