package main

import (
	"context"
	"math/rand/v2"
	"time"
)

// row is a measurement that -rows can choose.
type row struct {
	name    string
	measure func(*run, context.Context)
}

// rows run in this order: those that need an idle server first, and peak memory
// after all the load.
var rows = []row{
	{name: "start", measure: (*run).measureStart},
	{name: "idle", measure: (*run).measureIdleMemory},
	{name: "latency", measure: (*run).measureLatency},
	{name: "requests", measure: (*run).measureRequests},
	{name: "mails", measure: (*run).measureMails},
	{name: "timing", measure: (*run).measureTiming},
	{name: "resets", measure: (*run).measureResets},
	{name: "peak", measure: (*run).measurePeakMemory},
}

func rowNames() (names []string) {
	for _, row := range rows {
		names = append(names, row.name)
	}
	return names
}

func (r *run) mailers() []*server { return r.serversWhere((*server).sendsMail) }

func (r *run) measureStart(ctx context.Context) {
	r.inTurns(ctx, r.starts, r.servers, func(s *server) error {
		s.stop()
		began := time.Now()
		err := s.start(ctx)
		r.results.add(startTime, s.name, millisecondsSince(began))
		pause(ctx, 200*time.Millisecond) // its other workers may still be starting
		return err
	}, startTime)
}

func (r *run) measureLatency(ctx context.Context) {
	times := map[*server][]float64{}
	r.inTurns(ctx, r.idleRequests, r.mailers(), func(s *server) error {
		// The random pause keeps requests from lining up with a server's polling interval.
		pause(ctx, rand.N(50*time.Millisecond))
		c := client{addr: s.addr}
		defer c.close()
		sent, began := s.mail.Count(), time.Now()
		if err := c.post(s.ask, s.knownAddress()); err != nil {
			return err
		}
		arrived := func() (bool, error) { return s.mail.Count() > sent, nil }
		if err := s.await(ctx, "the mail", time.Millisecond, arrived); err != nil {
			return err
		}
		times[s] = append(times[s], millisecondsSince(began))
		if len(times[s]) == r.idleRequests {
			r.results.add(mailLatency, s.name, percentile(times[s], 95))
		}
		return nil
	}, mailLatency)
}

func (r *run) measureRequests(ctx context.Context) {
	r.measureRate(ctx, requestRate, r.servers, func(s *server, share float64) (float64, error) {
		end := time.Now().Add(time.Duration(share * float64(r.flood)))
		return s.perSecond(ctx, s.ask, 0, func() (string, bool) { return s.unknownAddress(), time.Now().Before(end) })
	})
}

func (r *run) measureMails(ctx context.Context) {
	r.measureRate(ctx, mailRate, r.mailers(), func(s *server, share float64) (float64, error) {
		return s.mailAccounts(ctx, int(share*float64(r.mails)))
	})
}

// measureTiming looks for a difference in response time between known and unknown
// addresses. Each probe is followed at once by a request for an unknown address (the
// follower), which background work for a known address might slow down.
func (r *run) measureTiming(ctx context.Context) {
	r.inTurns(ctx, 1, r.mailers(), func(s *server) error {
		c := client{addr: s.addr}
		defer c.close()
		var probes, followers timings
		err := s.runToCompletion(ctx, r.probes/2, func() error {
			for _, n := range rand.Perm(r.probes) {
				known := n < r.probes/2
				probe, follower := s.unknownAddress(), s.unknownAddress()
				if known {
					probe = s.knownAddress()
				}
				if err := probes.take(&c, s.ask, probe, known); err != nil {
					return err
				}
				if err := followers.take(&c, s.ask, follower, known); err != nil {
					return err
				}
			}
			return nil
		})
		r.results.add(probeAUC, s.name, auc(probes.known, probes.unknown))
		r.results.add(followerAUC, s.name, auc(followers.known, followers.unknown))
		return err
	}, probeAUC, followerAUC)
}

// timings are response times, by the kind of address that was probed.
type timings struct{ known, unknown []float64 }

func (t *timings) take(c *client, ask call, address string, known bool) error {
	began := time.Now()
	err := c.post(ask, address)
	took := millisecondsSince(began)
	if known {
		t.known = append(t.known, took)
	} else {
		t.unknown = append(t.unknown, took)
	}
	return err
}
