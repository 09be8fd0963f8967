package trace

import (
	"cmp"
	"context"
	"slices"

	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/operator"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/store"
)

// readRecords reads what is stored under the address, and under each account
// that was found in another way than by that address.
func (f *facts) readRecords(ctx context.Context) error {
	if f.key != "" {
		if err := f.readAddress(ctx, f.key); err != nil {
			return err
		}
	}
	for _, s := range f.statuses {
		if s.Match == operator.ByAddress {
			continue
		}
		if err := f.readAccount(ctx, s); err != nil {
			return err
		}
	}

	// A record can be found both ways, so put them in order and drop the repeats.
	slices.SortFunc(f.events, func(a, b store.Event) int { return cmp.Or(b.At.Compare(a.At), cmp.Compare(b.ID, a.ID)) })
	f.events = slices.CompactFunc(f.events, func(a, b store.Event) bool { return a.ID == b.ID })
	f.events = f.events[:min(len(f.events), maxEvents)]
	slices.SortFunc(f.deliveries, func(a, b store.Delivery) int { return cmp.Compare(a.ID, b.ID) })
	f.deliveries = slices.CompactFunc(f.deliveries, func(a, b store.Delivery) bool { return a.ID == b.ID })
	return nil
}

// readAddress reads the request queue, then the outbox, then the events. A request
// moves through them in that order, so one that moves meanwhile is not missed.
func (f *facts) readAddress(ctx context.Context, key string) (err error) {
	db, realm := f.tracer.DB, f.tracer.Realm
	if f.waiting, err = db.RequestQueue(realm).Waiting(ctx, key); err != nil {
		return err
	}
	if f.deliveries, err = db.DeliveriesTo(ctx, realm, key); err != nil {
		return err
	}
	f.events, err = db.LatestEvents(ctx, store.EventFilter{Realm: realm, Address: key}, maxEvents)
	return err
}

// readAccount adds an account's records, in the same order as readAddress.
func (f *facts) readAccount(ctx context.Context, s operator.AccountStatus) error {
	db, realm := f.tracer.DB, f.tracer.Realm
	// Until its look-up, a request is known only by its address.
	if key := address.Key(reset.MailAddress(s.Account)); key != "" {
		waiting, err := db.RequestQueue(realm).Waiting(ctx, key)
		if err != nil {
			return err
		}
		f.waiting = append(f.waiting, waiting...)
	}
	deliveries, err := db.DeliveriesFor(ctx, realm, s.Account.ID)
	if err != nil {
		return err
	}
	f.deliveries = append(f.deliveries, deliveries...)
	events, err := db.LatestAccountEvents(ctx, realm, s.Account.ID, maxEvents)
	f.events = append(f.events, events...)
	return err
}
