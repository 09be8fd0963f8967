package admin

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"runtime"
	"runtime/debug"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/store/jobs"
)

// metrics reads everything at scrape time, and sets nothing up before the first.
func (s *server) metrics() func(http.ResponseWriter, *http.Request) error {
	handler := sync.OnceValue(func() http.Handler {
		registry := prometheus.NewRegistry()
		registry.MustRegister(collector{s.App}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
		return promhttp.HandlerFor(registry, promhttp.HandlerOpts{
			ErrorHandling: promhttp.ContinueOnError,
			ErrorLog:      slog.NewLogLogger(s.Log.Handler(), slog.LevelError),
		})
	})
	return func(w http.ResponseWriter, r *http.Request) error {
		handler().ServeHTTP(w, r)
		return nil
	}
}

type collector struct{ *app.App }

// Describe names nothing, because the series depend on whether the database answers.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	m := samples(out)
	m.gauge("build_info", "Always 1, labelled with the build that runs.", 1, buildLabels(c.Version))
	for label, count := range c.counts() {
		m.add("events_total", "Events of the audit trail since this process started.", prometheus.CounterValue, float64(count),
			prometheus.Labels{"realm": label.Realm, "event": label.Kind, "outcome": label.Outcome})
	}
	out <- sendHistogram(c.Trail.SendTimes())

	loads, err := readLoads(context.Background(), c.App)
	if err != nil {
		c.Log.Warn("a scrape could not read the database", "error", err)
	}
	m.flag("database_up", "Whether this scrape could read the database. While it is 0, the backlog series are absent.", err == nil)
	m.flag("ready", "Whether requests can be stored, as /readyz tells.", err == nil && c.Ready(context.Background()) == nil)
	now := c.Now()
	for name, load := range loads {
		m.gauge("requests_waiting", "Accepted requests whose account has not been looked up.", float64(load.Requests), prometheus.Labels{"realm": name})
		for _, task := range []jobs.Task{jobs.Mail, jobs.Bulk, jobs.Webhook, jobs.Command} {
			queue, labels := load.Queues[task], prometheus.Labels{"realm": name, "queue": string(task)}
			m.gauge("deliveries_waiting", "Mails, webhooks and commands that have yet to go out, failing ones included.", float64(queue.Waiting), labels)
			m.gauge("deliveries_failing", "Deliveries that have failed and will be retried.", float64(queue.Failing), labels)
			m.gauge("oldest_delivery_age_seconds", "How long the oldest delivery has waited; 0 when none waits.", age(queue, now).Seconds(), labels)
		}
	}
}

// counts starts the outcomes that alerts watch at zero: increase() does not see
// the first event of a series that appears with it.
func (c collector) counts() map[audit.Label]int64 {
	counts := c.Trail.Counts()
	delivery := []string{audit.Sent, audit.Failed, audit.Rejected, audit.GaveUp}
	for kind, outcomes := range map[string][]string{
		audit.Request:    {audit.Queued, audit.NoAccount, audit.ClientLimit, audit.Overloaded, audit.LookUpFailed, audit.GaveUp, audit.HandedOver, audit.Unsupported},
		audit.Send:       delivery,
		audit.Notice:     delivery,
		audit.Webhook:    delivery,
		audit.Refusal:    {audit.Unavailable, audit.Unsupported},
		audit.AfterReset: {audit.OK, audit.Failed, audit.Rejected, audit.GaveUp},
		audit.Complete:   {audit.OK},
	} {
		for _, realm := range c.Realms() {
			for _, outcome := range outcomes {
				counts[audit.Label{Realm: realm.Name, Kind: kind, Outcome: outcome}] += 0
			}
		}
	}
	return counts
}

func sendHistogram(times audit.Histogram) prometheus.Metric {
	buckets := map[float64]uint64{}
	for i, bound := range audit.SendBounds {
		buckets[bound] = times.AtMost[i]
	}
	desc := prometheus.NewDesc("sparekey_mail_send_duration_seconds", "How long attempts to send a mail took.", nil, nil)
	return prometheus.MustNewConstHistogram(desc, times.Count, times.Seconds, buckets)
}

func buildLabels(version string) prometheus.Labels {
	labels := prometheus.Labels{"version": cmp.Or(version, "unknown"), "revision": "unknown", "goversion": runtime.Version()}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				labels["revision"] = setting.Value
			}
		}
	}
	return labels
}

type samples chan<- prometheus.Metric

func (m samples) add(name, help string, kind prometheus.ValueType, value float64, labels prometheus.Labels) {
	m <- prometheus.MustNewConstMetric(prometheus.NewDesc("sparekey_"+name, help, nil, labels), kind, value)
}

func (m samples) gauge(name, help string, value float64, labels prometheus.Labels) {
	m.add(name, help, prometheus.GaugeValue, value, labels)
}

func (m samples) flag(name, help string, on bool) {
	var value float64
	if on {
		value = 1
	}
	m.gauge(name, help, value, nil)
}
