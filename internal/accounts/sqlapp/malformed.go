package sqlapp

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
)

// maxMalformed bounds how many accounts with a malformed address are read.
const maxMalformed = 1000

// addressSeparators are what people put around an address, or between two.
const addressSeparators = " \t\r\n\u00a0,;<>"

// FindMalformed implements [accounts.MalformedFinder].
func (s *source) FindMalformed(ctx context.Context, email string) ([]account.Account, error) {
	return read(ctx, s, func(ctx context.Context, l *layout) (found []account.Account, err error) {
		records, err := s.malformed(ctx, l, email)
		for _, r := range records {
			parts := strings.FieldsFunc(r.rawEmail, func(r rune) bool { return strings.ContainsRune(addressSeparators, r) })
			if slices.ContainsFunc(parts, func(part string) bool { return address.Key(part) == address.Key(email) }) {
				r.Email = r.rawEmail
				found = append(found, r.Account)
			}
		}
		return found, err
	})
}

// malformed returns the accounts whose address field holds this text, and more
// than one bare address. It reads the whole table, so no visitor may cause it.
func (s *source) malformed(ctx context.Context, l *layout, containing string) ([]record, error) {
	if l.email.sql == "" {
		return nil, nil
	}
	field := s.db.dialect.asText(l.email)
	v := values{"containing": "%" + anyCasePattern(containing) + "%"}
	var anySeparator []string
	for i, separator := range []rune(addressSeparators) {
		name := fmt.Sprint("separator", i)
		v[name] = "%" + string(separator) + "%"
		anySeparator = append(anySeparator, field+" LIKE :"+name)
	}
	rows, err := s.db.matching(
		ctx,
		fmt.Sprintf("%s WHERE %s LIKE '%%@%%' AND LOWER(%[2]s) LIKE :containing ESCAPE '!' AND (%s) ORDER BY %s LIMIT %d",
			l.selectAccounts, field, strings.Join(anySeparator, " OR "), l.id.sql, maxMalformed),
		v,
	)
	return s.readRecords(l, rows), err
}

// anyCasePattern returns a LIKE pattern, with ! as its escape. A letter whose case
// the engine cannot ignore becomes a wildcard.
func anyCasePattern(email string) string {
	var pattern strings.Builder
	for _, r := range email {
		if hasNonASCIICase(r) {
			r = '_'
		} else if strings.ContainsRune("!%_", r) {
			pattern.WriteByte('!')
		}
		pattern.WriteRune(r)
	}
	return pattern.String()
}
