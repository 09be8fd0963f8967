package ldap

import (
	"context"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/email/address"
)

const (
	// keysPerSearch keeps a request of the longest addresses under the 256,000 bytes
	// that Samba takes, and an ordinary result under OpenLDAP's limit of 500 entries.
	keysPerSearch = 200
	// maxEntries is the most that one search asks for. A server may allow fewer.
	maxEntries = 1000
)

var _ accounts.BatchFinder = (*source)(nil)

// matches is what a search for some address keys returned.
type matches struct {
	byKey map[string][]*goldap.Entry
	// cutShort is set if a size limit kept back further entries.
	cutShort bool
}

// FindBatch makes one search for every keysPerSearch addresses. It uses one connection
// at a time, and pauses after each search. If the context ends, that connection is
// closed, upon which a server abandons its operations (RFC 4511, 3.1).
func (s *source) FindBatch(ctx context.Context, keys []string) (map[string]accounts.Found, error) {
	found := map[string]accounts.Found{}
	pending := slices.Collect(slices.Chunk(keys, keysPerSearch))
	for len(pending) > 0 {
		chunk := pending[0]
		pending = pending[1:]
		result, err := s.searchKeys(ctx, chunk, "")
		switch {
		case isTooCostly(err) && len(chunk) > 1:
			// Without an index, each address in the filter adds to the server's work.
			// The chunks that are waiting would meet the same limit, so all get smaller.
			rest := slices.Concat(chunk, slices.Concat(pending...))
			pending = slices.Collect(slices.Chunk(rest, max(1, len(chunk)/4)))
		case err != nil:
			return nil, err
		case result.cutShort && len(chunk) > 1:
			pending = append(pending, separateCrowded(chunk, result)...)
		default:
			if err := s.addAccounts(ctx, found, result); err != nil {
				return nil, err
			}
		}
	}
	return found, nil
}

func isTooCostly(err error) bool {
	return goldap.IsErrorAnyOf(err, goldap.LDAPResultTimeLimitExceeded, goldap.LDAPResultAdminLimitExceeded)
}

// paced is pool.use for the work that strangers can cause.
func (s *source) paced(ctx context.Context, work func(*conn) error) error {
	return s.pacer.Do(ctx, func() error { return s.pool.use(ctx, work) })
}

// searchKeys searches for the entries that have one of the addresses and also match
// condition, a filter that may be empty.
func (s *source) searchKeys(ctx context.Context, keys []string, condition string) (matches, error) {
	var terms strings.Builder
	for _, key := range keys {
		for _, spelling := range address.Spellings(key) {
			terms.WriteString(equals(s.settings.EmailAttribute, spelling))
		}
	}
	request := s.query("(|" + terms.String() + ")" + condition)
	request.Attributes = append(request.Attributes, s.preset.createdAttribute())
	request.SizeLimit = maxEntries

	var found matches
	err := s.paced(ctx, func(c *conn) error {
		result, err := c.Search(request)
		found.cutShort = goldap.IsErrorWithCode(err, goldap.LDAPResultSizeLimitExceeded)
		if err != nil && !found.cutShort {
			return searchError(err)
		}
		found.byKey = s.groupByKey(result.Entries, keys)
		return nil
	})
	return found, err
}

// groupByKey compares the addresses again, since a directory's matching is looser.
func (s *source) groupByKey(entries []*goldap.Entry, keys []string) map[string][]*goldap.Entry {
	byKey := map[string][]*goldap.Entry{}
	for _, entry := range entries {
		for _, email := range values(entry, s.settings.EmailAttribute) {
			key := address.Key(email)
			if slices.Contains(keys, key) && !slices.Contains(byKey[key], entry) {
				byKey[key] = append(byKey[key], entry)
			}
		}
	}
	return byKey
}

// addAccounts turns the entries of a search into accounts, and adds them to found.
func (s *source) addAccounts(ctx context.Context, found map[string]accounts.Found, result matches) error {
	for key, entries := range result.byKey {
		s.sortOldestFirst(entries)
		if result.cutShort {
			var err error
			if entries, err = s.addOlderEntries(ctx, key, entries); err != nil {
				return err
			}
		}
		var oldest accounts.Found
		err := s.paced(ctx, func(c *conn) (err error) {
			oldest, err = s.readOldest(c, entries)
			return err
		})
		if err != nil {
			return err
		}
		if len(oldest.Accounts) > 0 {
			found[key] = oldest
		}
	}
	return nil
}
