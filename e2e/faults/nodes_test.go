package faults_test

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/smtptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

func startTogether(a, b *site) {
	a.Launch()
	b.Launch()
	a.WaitReady()
	b.WaitReady()
}

// twoNodes starts both at once on an empty database.
func twoNodes(t *testing.T, settings ...proctest.Settings) (a, b *site) {
	a = newSite(t, append(settings, onPostgres(t))...)
	b = a.sibling()
	startTogether(a, b)
	return a, b
}

func TestNodesShareLinksAndSessions(t *testing.T) {
	t.Parallel()
	a, b := twoNodes(t)
	a.addUsers(ann)
	session := a.want("signing in", a.login(ann, oldPassword), 200).Token
	b.want("the session on the other node", b.session(session), 200)
	token := a.mailedToken(ann)
	b.want("the link on the other node", b.validate(token), 200)

	var winners []string
	for password, answer := range race(token, "", 32, a, b) {
		if answer.status == 200 {
			winners = append(winners, password)
		} else {
			a.want("a loser", answer, 409)
		}
	}
	if len(winners) != 1 {
		t.Fatalf("got %d winners of the race, want 1", len(winners))
	}
	for _, node := range []*site{a, b} {
		node.want("the winner's password", node.login(ann, winners[0]), 200)
		node.want("the old session", node.session(session), 401)
	}
	a.waitUntilIdle()
	if got := a.mail.Count(); got != 2 {
		t.Errorf("got %d mails, want 2: one link and one notice", got)
	}
}

func TestClientLimitsCountAcrossNodes(t *testing.T) {
	t.Parallel()
	a, b := twoNodes(t, proctest.Settings{"limits.request_per_ip": "4/1h", "limits.attempt_per_ip": "4/1h"})
	unknown := strings.Repeat("a", 64)
	for _, node := range []*site{a, b, a, b} {
		node.want("a request within the limit", node.ask(ann), 200)
		node.want("an attempt within the limit", node.validate(unknown), 404)
	}
	for _, node := range []*site{a, b} {
		node.want("a request past the limit", node.ask(ann), 429)
		node.want("an attempt past the limit", node.validate(unknown), 429)
	}
}

func TestPurgeRunsOnceAcrossNodes(t *testing.T) {
	t.Parallel()
	ago := func(d time.Duration) string { return time.Now().UTC().Add(-d).Format("15:04") }
	a := newSite(t, onPostgres(t), proctest.Settings{"cleanup.at": ago(2 * time.Hour)})
	a.Env = []string{"TZ=UTC"}
	a.Start()
	db := a.ownDatabase()
	testenv.Eventually(t, "the first purge to be recorded", func() bool {
		return count(t, db, `SELECT count(*) FROM meta WHERE name = 'purged_for'`) > 0
	})
	a.Stop()

	// Moving the time of the purge makes both nodes believe that they missed one.
	a.Settings["cleanup.at"] = ago(time.Hour)
	b := a.sibling()
	b.Env = a.Env
	startTogether(a, b)
	purges := func() int { return strings.Count(a.Log()+b.Log(), "msg=cleanup") }
	testenv.Eventually(t, "the purge", func() bool {
		return purges() > 0 && count(t, db, `SELECT count(*) FROM river_job WHERE finalized_at IS NULL`) == 0
	})
	a.Stop()
	b.Stop()
	if got := purges(); got != 1 {
		t.Errorf("got %d purges, want 1", got)
	}
}

func TestNodeFinishesTheWorkOfAKilledOne(t *testing.T) {
	slowParallel(t)
	host := startHTTPHost(t)
	a := newSite(t, onPostgres(t), host.settings)
	a.Start()
	token := a.mailedToken(ann)
	a.mail.Script(smtptest.Rule{Step: smtptest.Recipient, Stall: true})
	a.requestLinks(bob)
	a.waitForMailFaults(1)
	b := a.sibling()
	b.Start()

	// The first node dies during Ann's reset and Bob's mail, just after accepting Cat's request.
	host.submitAndPause(afterWrite, a, token)
	a.requestLinks(cat)
	a.Kill()
	host.dropCall()
	a.mail.ClearRules()
	wantAllOrNothing(b, host, token, true)
	b.wantLinks(bob, cat)
}

// A machine that loses power or its network closes no connection, so PostgreSQL
// does not notice that the holder of a lock is gone.
func TestFrozenNodeDoesNotHoldUpTheOthers(t *testing.T) {
	slowParallel(t)
	a := newSite(t, onPostgres(t))
	a.addUsers(ann, bob)
	a.Start()
	db := a.ownDatabase()
	blocker, err := db.Begin()
	must(t, err)
	_, err = blocker.Exec(`LOCK TABLE requests`)
	must(t, err)
	a.requestLinks(ann)
	const countBlocked = `SELECT count(*) FROM pg_stat_activity
		WHERE datname = current_database() AND wait_event = 'relation'`
	testenv.Eventually(t, "the node to be inside a transaction", func() bool {
		return count(t, db, countBlocked) > 0
	})
	a.Signal(syscall.SIGSTOP)
	must(t, blocker.Rollback())

	b := a.sibling()
	b.Start()
	b.requestLinks(bob)
	b.waitUntilIdle()
	b.wantLinks(ann, bob)

	a.Signal(syscall.SIGCONT)
	a.waitForOK("the thawed node", func() reply { return a.get("/readyz") })
	a.waitUntilIdle()
	if got := a.mail.Count(); got != 2 {
		t.Errorf("got %d mails, want 2", got)
	}
}
