package admin_test

import (
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/audit"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const alertsFile = "../../../deploy/alerts.yml"

// sample returns the value of one series in a scrape.
func (r reply) sample(series string) float64 {
	r.t.Helper()
	_, rest, _ := strings.Cut(r.body, "\nsparekey_"+series+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		r.t.Fatalf("got this scrape, want it to have %s:\n%s", series, r.body)
	}
	return value
}

func TestMetricsShowOutcomesAndBacklog(t *testing.T) {
	t.Parallel()
	apptest.EachEngine(t, func(t *testing.T, database apptest.Option) {
		s := start(t, database, refuseMail(bob, "451 try later"))
		s.AddUser(t, ann)
		s.AddUser(t, bob)
		s.ask("nobody@example.com")
		s.ask(ann)
		s.ask(bob)
		s.awaitSend(audit.Sent)
		s.awaitSend(audit.Failed)
		s.Clock.Advance(10 * time.Minute)

		scrape := s.get("/metrics").is(200, "\ngo_goroutines ", "\nsparekey_build_info{")
		scrape.lacks("example.com", "127.0.0.1")
		for series, want := range map[string]float64{
			`events_total{event="request",outcome="queued",realm=""}`:     2,
			`events_total{event="request",outcome="no_account",realm=""}`: 1,
			`events_total{event="send",outcome="sent",realm=""}`:          1,
			`events_total{event="send",outcome="gave_up",realm="staff"}`:  0,
			`deliveries_waiting{queue="mail",realm=""}`:                   1,
			`deliveries_failing{queue="mail",realm=""}`:                   1,
			`deliveries_failing{queue="mail",realm="staff"}`:              0,
			`oldest_delivery_age_seconds{queue="bulk",realm=""}`:          0,
			`mail_send_duration_seconds_count`:                            2,
			`database_up`:                                                 1,
			`ready`:                                                       1,
		} {
			if got := scrape.sample(series); got != want {
				t.Errorf("%s: got %v, want %v", series, got, want)
			}
		}
		if age := scrape.sample(`oldest_delivery_age_seconds{queue="mail",realm=""}`); age < 600 || age > 1200 {
			t.Errorf("got an age of %v s for the oldest mail, want about 600", age)
		}
		s.get("/").is(200, "<b>3</b> asked", "<b>1</b> sent", "451 try later", "10 minutes")
	})
}

func TestMetricsShowTheAgeOfRequests(t *testing.T) {
	t.Parallel()
	s := idle(t)
	s.ask(ann)
	s.Clock.Advance(10 * time.Minute)
	scrape := s.get("/metrics").is(200, `sparekey_oldest_request_age_seconds{realm="staff"} 0`)
	if age := scrape.sample(`oldest_request_age_seconds{realm=""}`); age < 600 || age > 1200 {
		t.Errorf("got an age of %v s for the oldest request, want about 600", age)
	}
}

func TestMetricsNameTheDatabaseFault(t *testing.T) {
	t.Parallel()
	s := idle(t)
	s.Store.Expect(store.MetaFingerprint, "another", store.ErrSecretChanged)
	s.get("/metrics").is(200, "sparekey_ready 0",
		`sparekey_database_fault{cause="secret_changed"} 1`, `sparekey_database_fault{cause="disk_full"} 0`)
}

func TestScrapeAnswersWhileTheDatabaseIsDown(t *testing.T) {
	t.Parallel()
	s := idle(t)
	s.ask(ann)
	s.get("/metrics").is(200, `sparekey_requests_waiting{realm=""} 1`)
	s.Stop()
	s.get("/metrics").is(200, "sparekey_database_up 0", "sparekey_ready 0", "sparekey_events_total").
		lacks("sparekey_requests_waiting")
	s.post("/api/trace", aboutAnn).isProblem(503, "UNAVAILABLE")
	s.visit(s.signIn(), "GET", "/", "Accept", "text/html").is(503, "does not answer", "Sign out")
}

func TestPromtoolAcceptsTheMetricsAndRules(t *testing.T) {
	t.Parallel()
	promtool := testenv.Program(t, "promtool")
	scrape := idle(t).get("/metrics").is(200).body
	for _, args := range [][]string{
		{"check", "metrics"},
		{"check", "rules", alertsFile},
		{"test", "rules", "testdata/alerts_test.yml"},
	} {
		command := exec.CommandContext(t.Context(), promtool, args...)
		command.Stdin = strings.NewReader(scrape)
		if output, err := command.CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args, err, output)
		}
	}
}

func TestAlertSeriesExistFromTheStart(t *testing.T) {
	t.Parallel()
	s := idle(t)
	rules, err := os.ReadFile(alertsFile)
	s.must(err)
	selectors := regexp.MustCompile(`(sparekey_\w+)(?:\{(.*?)\})?`).FindAllStringSubmatch(string(rules), -1)
	if len(selectors) == 0 {
		t.Fatal("got no series from the alert rules, want some")
	}
	scrape := s.get("/metrics").is(200).body
	for _, selector := range selectors {
		series := `(?m)^` + selector[1] + `\b`
		// This relies on the rules listing labels in the same order as a scrape does.
		for _, label := range regexp.MustCompile(`(\w+)=~?"(.*?)"`).FindAllStringSubmatch(selector[2], -1) {
			series += `.*` + label[1] + `="(` + label[2] + `)"`
		}
		if !regexp.MustCompile(series).MatchString(scrape) {
			t.Errorf("got no series that matches %s, want one", selector[0])
		}
	}
}
