package file

import (
	"context"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/email/address"
)

// FindBatch reads the file once. An earlier line is taken to be an older account.
func (s *source) FindBatch(ctx context.Context, keys []string) (map[string]accounts.Found, error) {
	if !s.preset.NamesAreAddresses {
		return nil, nil
	}
	var t *table
	err := s.pacer.Do(ctx, func() (err error) {
		t, err = s.read(ctx)
		return err
	})
	if err != nil {
		return nil, err
	}
	found := map[string]accounts.Found{}
	for _, key := range keys {
		var matches []account.Account
		for _, index := range t.byAddress()[key] {
			matches = append(matches, s.markIfUnwritable(s.account(t, t.entries[index])))
		}
		if len(matches) > 0 {
			found[key] = accounts.KeepOldest(matches)
		}
	}
	return found, nil
}

// indexByAddress returns the positions in t.entries of each address key.
func (t *table) indexByAddress() map[string][]int {
	index := map[string][]int{}
	for i, e := range t.entries {
		if key := address.Key(e.name); key != "" {
			index[key] = append(index[key], i)
		}
	}
	return index
}
