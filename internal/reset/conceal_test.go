package reset_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/flowtest"
)

// checkingHost is a host whose comparison with the current password may fail.
type checkingHost struct {
	*flowtest.Host
	failure error
}

func (h *checkingHost) CheckPassword(context.Context, string, string) (bool, error) {
	return false, h.failure
}

func TestEncodedPasswordIsNeverStored(t *testing.T) {
	t.Parallel()
	const typed = `Zebra"quilt\7 Fjord!`
	text := fmt.Sprintf("cannot take %[1]q or %[1]x: the disk is full", typed)
	for name, failure := range map[string]struct{ ofWrite, ofCheck error }{
		"write":       {ofWrite: errors.New(text)},
		"refusal":     {ofWrite: &account.RefusedError{Reason: text}},
		"unsupported": {ofWrite: fmt.Errorf("%w: %s", account.ErrUnsupported, text)},
		"check":       {ofCheck: errors.New(text)},
	} {
		t.Run(name, func(t *testing.T) {
			h := &checkingHost{Host: flowtest.NewHost(flowtest.AnnAtHost), failure: failure.ofCheck}
			h.OnWrite = func(func() error) error { return failure.ofWrite }
			r := flowtest.New(t, apptest.WithSource(h), func(o *app.Options) { o.Settings.Password.Policy = "classic" })
			err := r.Complete(r.RequestLink(ann), typed)

			kept := fmt.Sprint(err, r.Logs.String(), r.TraceSays(ann, "the disk is full"))
			for _, piece := range []string{"Zebra", "quilt", "Fjord", fmt.Sprintf("%x", "Zebra")} {
				if strings.Contains(kept, piece) {
					t.Errorf("got %q in the error, log or trace, want no piece of the password:\n%s", piece, kept)
				}
			}
		})
	}
}
