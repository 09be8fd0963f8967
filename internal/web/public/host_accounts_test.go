package public_test

import (
	"context"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/ui/i18n"
	"github.com/sparekey/sparekey/internal/visitor"
)

const unsupportedCause = "its hash has an unknown format"

// oneAccount is an application with a single account, whose sign-in trims passwords.
type oneAccount struct {
	email       string
	unsupported atomic.Bool
}

func (o *oneAccount) Get(context.Context, string) (account.Account, error) {
	acct := account.Account{ID: "1", Username: "ann", Email: o.email}
	if o.unsupported.Load() {
		acct.Unsupported = unsupportedCause
	}
	return acct, nil
}

func (o *oneAccount) Find(ctx context.Context, _ string) ([]account.Account, error) {
	acct, err := o.Get(ctx, "1")
	return []account.Account{acct}, err
}

func (o *oneAccount) FindByUsername(ctx context.Context, name string) ([]account.Account, error) {
	return o.Find(ctx, name)
}

func (o *oneAccount) SetPassword(_ context.Context, _ account.Account, typed string) error {
	if password.HasSpaceAtEnds(typed) {
		return password.ErrSpaceAtEnds
	}
	return nil
}

func TestUnsupportedAccountGets409WithoutTheCause(t *testing.T) {
	t.Parallel()
	source := &oneAccount{email: ann}
	s := startWith(t, apptest.WithSource(source), func(o *app.Options) {
		o.Settings.Theme.Support = "help@example.com"
	})
	link := s.askForLink()
	form := s.get(link)
	source.unsupported.Store(true)

	const advice = "Write to help@example.com for help"
	pages := []*reply{s.get(link), form.choosePassword(newPassword)}
	for _, page := range pages {
		page.is(409, "be reset here", advice, `class="button" href="mailto:help@example.com"`)
	}
	problems := []*reply{
		s.with("Accept", "application/json").get(link),
		s.post("/api/auth/reset-password", fields{"token": tokenIn(link), "password": newPassword}),
	}
	for _, problem := range problems {
		problem.isProblem(409, "ACCOUNT-UNSUPPORTED", advice)
	}
	for _, answer := range append(pages, problems...) {
		if strings.Contains(answer.body, unsupportedCause) || strings.Contains(answer.body, "Get a new link") {
			t.Errorf("got this answer, want one without the cause or the offer of a new link:\n%s", answer.body)
		}
	}

	got := s.post("/api/auth/forgot-password", fields{"email": ann}).is(200).body
	if want := s.post("/api/auth/forgot-password", fields{"email": "nobody@example.com"}).body; got != want {
		t.Errorf("got %s for a request, want %s as for an unknown address", got, want)
	}
}

func TestSpaceAtEndsIsRefusedInEachLanguage(t *testing.T) {
	t.Parallel()
	s := startWith(t, apptest.WithSource(&oneAccount{email: ann}))
	link := s.askForLink()
	seen := map[string]bool{}
	for _, language := range i18n.Languages() {
		want := s.Main.Theme.Voice(language).T("invalid.space_at_ends")
		if seen[want] {
			t.Errorf("%s: got %q again, want a translation", language, want)
		}
		seen[want] = true
		s.with("Accept-Language", language).
			post("/api/auth/reset-password", fields{"token": tokenIn(link), "password": newPassword + " "}).
			isProblem(422, "VALIDATION-FAILED", `"password":["`+want+`"]`)
	}
	s.get(link).choosePassword(" "+newPassword).is(422, "Remove the space").choosePassword(newPassword).is(303)
}

func TestLinkOfAnAccountWithoutAnAddress(t *testing.T) {
	t.Parallel()
	for _, stored := range []string{"", "ann", "ann@example.com, lee@example.com"} {
		s := startWith(t, apptest.WithSource(&oneAccount{email: stored}))
		handed, err := s.Main.Operator.Handover(t.Context(), "ann", visitor.Client{})
		s.must(err)
		s.with("Accept", "application/json").get(handed[0].URL).is(200, `"email":""`)
		s.get(handed[0].URL).is(200, "This is for the account ann.").choosePassword(newPassword).is(303)
	}
}

// hostAccounts belong to an application with a sign-in of its own.
type hostAccounts struct{ account.Source }

func (hostAccounts) StartSession(w http.ResponseWriter, _ *http.Request, id string) error {
	http.SetCookie(w, &http.Cookie{Name: "host", Value: id})
	return nil
}

func TestHostAccountsUseTheHostsSignIn(t *testing.T) {
	t.Parallel()
	host := apptest.Idle(t)
	acct := host.AddUser(t, ann)
	source := hostAccounts{Source: host.Main.Users}
	s := startWith(t, apptest.WithSource(source), func(o *app.Options) { o.Settings.AutoLogin = true })
	for _, path := range []string{"/login", "/account", "/api/auth/session", "/.well-known/change-password"} {
		s.get(path).is(404)
	}
	if strings.Contains(s.get("/openapi.json").is(200).body, "/api/auth/login") {
		t.Error("got /api/auth/login in openapi.json, want only routes that are served")
	}
	s.get(s.askForLink()).choosePassword(newPassword).redirectsTo("https://app.example.com/login?reset=done")
	if s.cookies["host"] != acct.ID {
		t.Errorf("got the cookies %v, want host=%s", s.cookies, acct.ID)
	}
}
