package file

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/password"
)

func (s *source) SetPassword(ctx context.Context, seen account.Account, typed string) error {
	t, err := s.read(ctx)
	if err != nil {
		return err
	}
	e, err := s.stillAsSeen(t, seen)
	if err != nil {
		return err
	}
	if !s.preset.KeepsSpaces && password.HasSpaceAtEnds(typed) {
		return password.ErrSpaceAtEnds
	}
	// Hashing is slow, so it comes before any lock.
	hash, err := s.newHash(ctx, typed, t, e)
	if err != nil {
		return err
	}
	err = s.storeHash(ctx, seen.ID, hash, func(t *table) (entry, error) { return s.stillAsSeen(t, seen) })
	if err == nil && s.whyHashIsKept(t, e.hash) != nil {
		s.log.Warn("replaced a password hash because accounts.replace_unknown_hashes is set", "id", seen.ID)
	}
	return err
}

func (s *source) SavePassword(ctx context.Context, id string) (func(context.Context) error, error) {
	_, saved, err := s.readEntry(ctx, id)
	if err != nil {
		return nil, err
	}
	locate := func(t *table) (entry, error) {
		e, found := t.find(id)
		if !found {
			return entry{}, account.ErrNotFound
		}
		if e.flaw != nil {
			return entry{}, fmt.Errorf("%w: line %d of %s: %w", account.ErrUnsupported, e.line, s.path, e.flaw)
		}
		return e, nil
	}
	return func(ctx context.Context) error { return s.storeHash(ctx, id, saved.hash, locate) }, nil
}

// stillAsSeen returns the account's entry if a new hash may be written to it.
func (s *source) stillAsSeen(t *table, seen account.Account) (entry, error) {
	e, found := t.find(seen.ID)
	if !found {
		return entry{}, account.ErrChanged
	}
	now := s.account(t, e)
	if now.Disabled || now.Stamp != seen.Stamp || now.Email != seen.Email {
		return entry{}, account.ErrChanged
	}
	if now.Unsupported != "" {
		return entry{}, fmt.Errorf("%w: %s", account.ErrUnsupported, now.Unsupported)
	}
	return e, nil
}

// newHash makes a hash of a kind that the file shows the server to read.
func (s *source) newHash(ctx context.Context, typed string, t *table, e entry) (string, error) {
	stored, err := s.hasher.Hash(ctx, typed, password.Stored{Hash: s.modelHash(t, e)})
	if err != nil {
		return "", err
	}
	return s.asWritten(stored.Hash, e), nil
}

// asWritten returns a new hash in the form in which it goes on the entry's line.
func (s *source) asWritten(hash string, e entry) string {
	if s.preset.usesSchemes() {
		return withScheme(hash, e.hash)
	}
	return hash
}

// modelHash returns the hash to imitate: the entry's own, or else a neighbour's.
func (s *source) modelHash(t *table, e entry) string {
	if s.hasher.Recognizes(password.Stored{Hash: e.hash}) {
		return e.hash
	}
	for _, other := range t.entries {
		stored := password.Stored{Hash: other.hash}
		if s.hasher.Recognizes(stored) && s.hasher.Writes(stored) {
			return other.hash
		}
	}
	return ""
}

// withScheme puts a {SCHEME} before a bare hash, so that Dovecot's default
// scheme does not matter. The hash stays bare only if it replaces a bare hash of
// the same algorithm: that one was readable, and other programs that share the
// file may know no schemes.
func withScheme(hash, replaced string) string {
	if strings.HasPrefix(hash, "{") {
		return hash
	}
	// A bare hash looks like $algorithm$rest.
	algorithm, _, _ := strings.Cut(strings.TrimPrefix(hash, "$"), "$")
	switch {
	case strings.HasPrefix(replaced, "$"+algorithm+"$"):
		return hash
	case strings.HasPrefix(algorithm, "argon2"):
		return "{" + strings.ToUpper(algorithm) + "}" + hash
	case strings.HasPrefix(algorithm, "2"):
		return "{BLF-CRYPT}" + hash
	}
	return "{CRYPT}" + hash
}

// storeHash writes the hash into the entry that locate picks from the file's
// latest content, and returns once the server can be expected to use it.
func (s *source) storeHash(ctx context.Context, id, hash string, locate func(*table) (entry, error)) error {
	err := s.edit(ctx, func(content string) (string, error) {
		t := s.parse(content)
		e, err := locate(t)
		if err != nil {
			return "", err
		}
		return t.withHashes(map[string]string{e.name: hash}), nil
	})
	if _, blocked := errors.AsType[*obstacle](err); blocked {
		return fmt.Errorf("%w: %w", account.ErrUnsupported, err)
	}
	if err != nil {
		return err
	}
	return s.confirmHashes(ctx, map[string]string{id: hash})
}

// confirmHashes returns once the server can be expected to use the new hashes, which are
// by user name. It fails if another program has overwritten one of them.
func (s *source) confirmHashes(ctx context.Context, hashes map[string]string) error {
	lost, err := s.overwrittenHashes(ctx, hashes)
	if err != nil {
		return err
	}
	if len(lost) > 0 {
		return fmt.Errorf("another program overwrote the new password in %s", s.path)
	}
	return nil
}

// overwrittenHashes waits for the server, and then returns the user names whose new hash
// is no longer in the file.
func (s *source) overwrittenHashes(ctx context.Context, hashes map[string]string) (names []string, err error) {
	// Until the server notices the change, it takes the old password and refuses
	// the new one. An intruder whom after_reset disconnects could come straight back.
	select {
	case <-s.after(time.Duration(s.preset.NoticeSeconds) * time.Second):
	case <-ctx.Done():
	}

	// A program that read the file before the write may have saved its copy since.
	t, err := s.read(context.WithoutCancel(ctx))
	if err != nil {
		return nil, fmt.Errorf("read the new hash back: %w", err)
	}
	for name, hash := range hashes {
		if e, _ := t.find(name); e.hash != hash {
			names = append(names, name)
		}
	}
	return names, nil
}

// edit takes the locks and replaces the file with what change makes of its
// content. If another program gets in between, it starts again from that
// program's version, so change may be called several times.
func (s *source) edit(ctx context.Context, change func(content string) (string, error)) error {
	select {
	case s.writing <- struct{}{}:
		defer func() { <-s.writing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	return retryWhileBusy(ctx, func() error { return replaceFile(s.path, s.preset.LockFiles, change) })
}
