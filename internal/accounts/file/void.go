package file

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/password"
)

// errNothingToVoid stops an edit that would leave the file as it is.
var errNothingToVoid = errors.New("every account is left out")

// VoidPasswords rewrites the file once for all the accounts.
func (s *source) VoidPasswords(
	ctx context.Context, ids []string, leaveOut accounts.LeaveOut,
) ([]accounts.Voided, error) {
	var results []accounts.Voided
	var hashes map[string]string
	err := s.edit(ctx, func(content string) (_ string, err error) {
		t := s.parse(content)
		results, hashes, err = s.planVoids(t, ids, leaveOut)
		if err != nil {
			return "", err
		}
		if len(hashes) == 0 {
			return "", errNothingToVoid
		}
		return t.withHashes(hashes), nil
	})
	if errors.Is(err, errNothingToVoid) {
		return results, nil
	}
	if err != nil {
		return nil, err
	}
	// The file is written, so its owners must get their mail even if this fails.
	overwritten, err := s.overwrittenHashes(ctx, hashes)
	for i, result := range results {
		if slices.Contains(overwritten, result.Account.ID) {
			results[i].Skipped = account.ErrChanged
		}
	}
	return results, err
}

// planVoids returns what is to become of each account, and the new hashes by user name.
func (s *source) planVoids(
	t *table, ids []string, leaveOut accounts.LeaveOut,
) (results []accounts.Voided, hashes map[string]string, err error) {
	hashes = map[string]string{}
	for _, id := range ids {
		e, found := t.find(id)
		if !found {
			results = append(results, accounts.Voided{Account: account.Account{ID: id}, Skipped: account.ErrNotFound})
			continue
		}
		acct := s.account(t, e)
		skipped := leaveOut(acct)
		if skipped == nil && acct.Unsupported != "" {
			skipped = fmt.Errorf("%w: %s", account.ErrUnsupported, acct.Unsupported)
		}
		results = append(results, accounts.Voided{Account: acct, Skipped: skipped})
		if skipped != nil {
			continue
		}
		stored, err := s.hasher.Unmatchable(password.Stored{Hash: s.modelHash(t, e)})
		if err != nil {
			return nil, nil, err
		}
		hashes[id] = s.asWritten(stored.Hash, e)
	}
	return results, hashes, nil
}

// withHashes returns the file's content with the hashes of these user names replaced,
// and every other byte as it was.
func (t *table) withHashes(hashes map[string]string) string {
	var content strings.Builder
	copied := 0
	for _, e := range t.entries {
		if hash, found := hashes[e.name]; found {
			content.WriteString(t.content[copied:e.hashStart])
			content.WriteString(hash)
			copied = e.hashStart + len(e.hash)
		}
	}
	content.WriteString(t.content[copied:])
	return content.String()
}
