package hint_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/sparekey/sparekey/internal/operator/hint"
)

func TestSplit(t *testing.T) {
	for _, test := range []struct {
		err             error
		problem, advice string
	}{
		{hint.New("it is old", "upgrade it"), "it is old", "upgrade it"},
		{fmt.Errorf("cannot open a;b: %w", hint.New("it is old", "upgrade it")), "cannot open a;b: it is old", "upgrade it"},
		{errors.New("the server said: busy; try later"), "the server said: busy; try later", ""},
	} {
		if problem, advice := hint.Split(test.err); problem != test.problem || advice != test.advice {
			t.Errorf("Split(%q) = %q, %q; want %q, %q", test.err, problem, advice, test.problem, test.advice)
		}
	}
}
