package file

import (
	"errors"
	"sync"
	"time"

	"github.com/sparekey/sparekey/account"
)

// A trial write takes the file's locks and copies it twice. Its result is kept for a
// while, whatever it is, so that a flood of requests cannot keep other programs out.
const (
	keepSuccessFor = 30 * time.Second
	keepFailureFor = 5 * time.Second
)

// writeTrial remembers whether the file could be replaced.
type writeTrial struct {
	// run makes one trial, and now is time.Now, except in tests.
	run func() error
	now func() time.Time

	mu         sync.Mutex
	err        error
	validUntil time.Time
}

// result returns the error of a recent trial, and makes one if there is none.
func (w *writeTrial) result() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.now().Before(w.validUntil) {
		return w.err
	}
	w.err = w.run()
	keepFor := keepSuccessFor
	if w.err != nil {
		keepFor = keepFailureFor
	}
	w.validUntil = w.now().Add(keepFor)
	return w.err
}

func (s *source) tryWrite() error {
	_, err := probeReplace(s.path, s.preset.LockFiles)
	return err
}

// markIfUnwritable marks an account as unsupported if the file cannot be replaced,
// so that its owner learns this before choosing a password.
func (s *source) markIfUnwritable(acct account.Account) account.Account {
	if acct.Disabled || acct.Unsupported != "" {
		return acct
	}
	// Any other failure passes, such as another program holding the lock.
	if blocked, ok := errors.AsType[*obstacle](s.trial.result()); ok {
		acct.Unsupported = blocked.Error()
	}
	return acct
}
