package main

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const connections = 32

// An address is a number, multiplied by scatter. Multiplying by an odd number shuffles
// the 32-bit numbers, so known and unknown addresses look alike and are mixed in an index.
const (
	addressFormat = "%08x@example.com"
	scatter       = 2654435761
	// stride is a prime, so its multiples visit every account before any repeats.
	stride = 7919
)

func address(number int64) string { return fmt.Sprintf(addressFormat, uint32(number)*scatter) }

func (s *server) knownAddress() string { return address(s.known.Add(1) * stride % int64(s.accounts)) }

func (s *server) unknownAddress() string { return address(int64(s.accounts) + s.unknown.Add(1)) }

// flood makes a call on all connections at once, with each value that next
// gives, and counts the successes. A call that gets 503 is repeated; any other
// wrong reply is an error.
func (s *server) flood(ctx context.Context, call call, next func() (value string, ok bool)) (int, error) {
	var succeeded atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for range connections {
		group.Go(func() error {
			c := client{addr: s.addr}
			defer c.close()
			for ctx.Err() == nil {
				value, ok := next()
				if !ok {
					break
				}
				if err := s.postWithRetry(ctx, &c, call, value); err != nil {
					return err
				}
				succeeded.Add(1)
			}
			return ctx.Err()
		})
	}
	err := group.Wait()
	return int(succeeded.Load()), err
}

// postWithRetry makes a call, and repeats it for as long as the server answers 503.
func (s *server) postWithRetry(ctx context.Context, c *client, call call, value string) error {
	if err := c.post(call, value); !errors.Is(err, errOverloaded) {
		return err
	}
	return s.await(ctx, "an answer other than 503", 50*time.Millisecond, func() (bool, error) {
		err := c.post(call, value)
		if errors.Is(err, errOverloaded) {
			return false, nil
		}
		return true, err
	})
}

// perSecond returns the rate of a flood. The time includes the background work that
// the flood causes, so a server gains nothing by queueing it.
func (s *server) perSecond(ctx context.Context, call call, mails int, next func() (string, bool)) (float64, error) {
	var count int
	began := time.Now()
	err := s.runToCompletion(ctx, mails, func() (err error) {
		count, err = s.flood(ctx, call, next)
		return err
	})
	return float64(count) / time.Since(began).Seconds(), err
}

// mailAccounts asks for links to that many accounts, and returns the rate.
func (s *server) mailAccounts(ctx context.Context, count int) (float64, error) {
	addresses := make([]string, count)
	for i := range addresses {
		addresses[i] = s.knownAddress()
	}
	return s.perSecond(ctx, s.ask, count, each(addresses))
}

// each hands out every value once, to any number of goroutines.
func each(values []string) func() (string, bool) {
	var taken atomic.Int64
	return func() (string, bool) {
		if n := int(taken.Add(1)); n <= len(values) {
			return values[n-1], true
		}
		return "", false
	}
}

func millisecondsSince(t time.Time) float64 { return time.Since(t).Seconds() * 1000 }

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
