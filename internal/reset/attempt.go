package reset

import (
	"context"

	"github.com/sparekey/sparekey/internal/visitor"
)

// takeAttempt counts one try of a link or code against the client's limit. A link that
// we have issued is exempt from the limits on wide networks, which a neighbour could
// use up. A short code is not, because looking it up would be a guess.
func (f *Flow) takeAttempt(ctx context.Context, key Key, client visitor.Client) error {
	return f.AttemptLimit.TakeForLink(ctx, client, func() bool {
		_, err := f.locate(ctx, Key{Token: key.Token})
		return err == nil
	})
}
