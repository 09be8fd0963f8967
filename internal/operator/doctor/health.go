package doctor

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/outbound"
	"github.com/sparekey/sparekey/internal/store"
	"github.com/sparekey/sparekey/internal/store/jobs"
)

// faultFinding reports a database that takes no writes.
func faultFinding(err error) check.Finding {
	fault := store.Faults[store.FaultOf(err)]
	return failed("database", fmt.Sprintf("%s (%v)", fault.Problem, err), fault.Advice)
}

// checkBacklog reports the requests and mail that have waited too long. Bulk mail may wait by design.
func checkBacklog(health store.Health, now time.Time) []check.Finding {
	var findings []check.Finding
	late := func(realm, what string, waiting int64, age time.Duration, fix string) {
		detail := fmt.Sprintf("the oldest %s has waited %s (%d waiting in the %s realm)",
			what, limit.ShortDuration(age.Round(time.Second)), waiting, cmp.Or(realm, "main"))
		findings = append(findings, failed("backlog", detail, fix))
	}
	for _, b := range health.Requests {
		if age := now.Sub(b.Oldest); age > app.RequestLateAfter {
			late(b.Realm, "request", b.Waiting, age,
				"check that `sparekey serve` is running, and that the account source answers quickly; the log has the cause")
		}
	}
	for _, b := range health.Deliveries {
		if age := now.Sub(b.Oldest); b.Task == jobs.Mail && age > app.MailLateAfter {
			late(b.Realm, "mail", b.Waiting, age,
				"check that `sparekey serve` is running, and mail.rate; `sparekey audit` shows why a send failed")
		}
	}
	return findings
}

// checkRunningService asks the sparekey on this machine about its database, because only
// that process knows if its files were replaced. It finds nothing if none is running.
func (c *checker) checkRunningService(ctx context.Context) []check.Finding {
	client := outbound.NewClient(networkTimeout, nil)
	defer client.Close()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, localURL(c.settings.Listen)+"/readyz", nil)
	if err != nil {
		return nil
	}
	response, err := client.Do(request)
	if err != nil {
		return nil
	}
	var answer struct{ Cause store.Fault }
	_ = json.Unmarshal(response.Body, &answer) // any other answer has no cause
	fault, isFault := store.Faults[answer.Cause]
	if !isFault {
		return nil
	}
	return only(failed("service", "the sparekey on "+c.settings.Listen+" is not ready: "+fault.Problem, fault.Advice))
}
