package admin

import (
	"cmp"
	"net/http"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/jobs"
)

const (
	failingShown = 20
	// late is far longer than a healthy service lets a mail wait.
	late = 5 * time.Minute
)

type overview struct {
	Requests             int64
	Mail, Bulk, Webhooks store.Backlog
	Commands             store.Backlog
	OldestMail           string
	MailIsLate           bool
	Chart                chart
	// Failing covers every realm, so that no trouble hides behind the switch.
	Failing      []failure
	FailingTotal int64
}

type failure struct {
	store.Delivery
	// Who is the address, or the user name of an account that has none.
	Who      string
	TraceURL string
}

func (s *server) showOverview(w http.ResponseWriter, r *http.Request) error {
	realm, err := s.realm(r.FormValue("realm"))
	if err != nil {
		return err
	}
	loads, err := readLoads(r.Context(), s.App)
	if err != nil {
		return err
	}
	v, own := s.view("Overview", realm.Name), loads[realm.Name]
	o := &overview{Requests: own.Requests, Mail: own.Queues[jobs.Mail], Bulk: own.Queues[jobs.Bulk], Webhooks: own.Queues[jobs.Webhook]}
	o.Commands = own.Queues[jobs.Command]
	waited := age(o.Mail, v.Now)
	o.OldestMail = strings.TrimSpace(humanize.RelTime(v.Now.Add(-max(waited, time.Second)), v.Now, "", ""))
	o.MailIsLate = waited > late

	period := periodNamed(r.FormValue("range"))
	tallies, err := s.Store.Tallies(r.Context(), realm.Name, period.start(v.Now), period.step)
	if err != nil {
		return err
	}
	o.Chart = newChart(period, v.Now, tallies)

	failing, err := s.Store.FailingDeliveries(r.Context(), failingShown)
	if err != nil {
		return err
	}
	for _, d := range failing {
		who := cmp.Or(d.Address, d.Username)
		o.Failing = append(o.Failing, failure{d, who, s.traceURL(d.Realm, who)})
	}
	for _, l := range loads {
		for _, queue := range l.Queues {
			o.FailingTotal += queue.Failing
		}
	}
	v.Overview = o
	s.show(w, http.StatusOK, v)
	return nil
}
