package sparekey

import (
	"context"
	"errors"
	"fmt"
	"testing"
)

func TestInternalErrorsBecomeExportedOnes(t *testing.T) {
	for internal, exported := range publicErrors {
		if exported.Error() != internal.Error() {
			t.Errorf("got the text %q, want %q", exported, internal)
		}
		wrapped := detailedError{fmt.Errorf("%w: %w", internal, context.Canceled)}
		for _, candidate := range publicErrors {
			got, want := errors.Is(wrapped, candidate), errors.Is(candidate, exported)
			if got != want {
				t.Errorf("errors.Is(%q, %q): got %t, want %t", wrapped, candidate, got, want)
			}
		}
		if !errors.Is(wrapped, context.Canceled) {
			t.Errorf("got %q without its cause, want it to match context.Canceled", wrapped)
		}
	}
}
