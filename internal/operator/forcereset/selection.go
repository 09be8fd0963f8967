// Package forcereset works out which accounts `sparekey force-reset` was asked for,
// and remembers that. The reset itself is in package operator.
//
// If a run is interrupted, the operator repeats the command. That must resume the
// run, because a new one would void the passwords that people have chosen since.
// A digest of the selection is therefore stored with each run.
package forcereset

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"slices"

	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/operator/usercsv"
	"github.com/sparekey/sparekey/internal/store"
)

// Selection is the accounts that a run is for.
type Selection struct {
	All bool
	// Names are user names and normalised addresses, sorted and without repeats.
	Names []string
}

// Add selects the accounts with these addresses or user names.
func (s *Selection) Add(names []string) {
	for _, name := range names {
		s.Names = append(s.Names, cmp.Or(address.Key(name), name))
	}
	slices.Sort(s.Names)
	s.Names = slices.Compact(s.Names)
}

// AddFile selects the addresses in a plain list or a CSV file. It passes each
// fault in the file to onFault, and returns their number.
func (s *Selection) AddFile(file io.Reader, onFault func(error)) (faults int) {
	var addresses []string
	for row, err := range usercsv.ReadAddresses(file, nil) {
		if err != nil {
			faults++
			onFault(err)
			continue
		}
		addresses = append(addresses, row.Email)
	}
	s.Add(addresses)
	return faults
}

// Remember records that the realm's next run is for this selection.
func (s *Selection) Remember(ctx context.Context, db *store.DB, realm string) error {
	return db.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		return tx.SetMeta(ctx, metaKey(realm), s.digest())
	})
}

// MatchesLastRun reports whether the realm's last run was for the same selection.
func (s *Selection) MatchesLastRun(ctx context.Context, db *store.DB, realm string) (bool, error) {
	stored, err := db.Meta(ctx, metaKey(realm))
	return stored == s.digest(), err
}

// metaKey and digest are stored, so a change would keep a run from resuming after an upgrade.
func metaKey(realm string) string { return "forced_scope " + realm }

func (s *Selection) digest() string {
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, s.All, s.Names)))
}
