package trace_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/trace"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/testing/apptest"
	"github.com/sparekey/sparekey/internal/testing/smtptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
	"github.com/sparekey/sparekey/internal/visitor"
)

const ann = "ann@example.com"

var phone = visitor.Client{IP: netip.MustParseAddr("192.0.2.7"), UserAgent: "Phone/1"}

type scene struct {
	*apptest.Service
	t      *testing.T
	server *smtptest.Server
}

func (s scene) request() {
	if err := s.Main.Flow.Request(s.t.Context(), ann, phone); err != nil {
		s.t.Fatal(err)
	}
}

func (s scene) link() reset.Key {
	s.request()
	key := reset.Key{Token: s.server.Next(s.t, ann).Token()}
	s.tells("The mail was accepted")
	return key
}

// tells waits until the story has every phrase, in order.
func (s scene) tells(phrases ...string) {
	var text string
	defer func() { s.t.Log(text) }()
	testenv.Eventually(s.t, strings.Join(phrases, " … "), func() bool {
		story, err := trace.Tell(s.t.Context(), s.Main.Tracer, "Ann@example.com")
		if err != nil {
			s.t.Fatal(err)
		}
		text = strings.Join(story.Accounts, "\n")
		for _, line := range story.Lines {
			text += "\n" + line.Text
		}
		text += "\nNEXT " + story.Next
		rest, found := text, true
		for _, phrase := range phrases {
			if _, rest, found = strings.Cut(rest, phrase); !found {
				break
			}
		}
		return found
	})
}

func TestMailThatWasOnlyLoggedIsNotLookedForInSpam(t *testing.T) {
	s := scene{Service: apptest.Start(t, func(o *app.Options) { o.Sender = nil }), t: t}
	s.AddUser(t, ann)
	s.request()
	s.tells("NEXT No mail is sent until mail.url is set")
}

func TestTheStoryNamesTheCauseAndWhatToDo(t *testing.T) {
	for name, play := range map[string]func(s scene){
		"never asked": func(s scene) { s.tells("is active", "NEXT No request") },
		"no account": func(s scene) {
			_ = s.Main.Users.Delete(s.t.Context(), ann)
			s.request()
			s.tells("No account has", "from 192.0.2.7 (Phone/1). No account has", "NEXT Check the spelling")
		},
		"disabled": func(s scene) {
			_ = s.Main.Users.SetDisabled(s.t.Context(), ann, true)
			s.request()
			s.tells("The account is disabled, so nothing was sent", "NEXT A disabled account")
		},
		"held by a limit": func(s scene) {
			s.link()
			s.request()
			s.tells("The mail was accepted: ", "Held by limits.cooldown", "works until", "NEXT The mail was accepted", "spam", "sparekey link")
		},
		"failing": func(s scene) {
			s.server.Script(smtptest.Rule{Step: smtptest.Recipient, Reply: "451 4.7.1 greylisted"})
			s.request()
			s.tells("will be retried: recipient: 451", "greylisted", "Next retry of the mail", "NEXT The mail is failing")
		},
		"refused": func(s scene) {
			s.server.Script(smtptest.Rule{Step: smtptest.Recipient, Reply: "550 5.1.1 no such user"})
			s.request()
			s.tells("refused for good", "no such user", "NEXT The mail server refused")
		},
		"expired": func(s scene) {
			key := s.link()
			s.Clock.Advance(2 * time.Hour)
			_, _ = s.Main.Flow.Check(s.t.Context(), key, phone)
			s.tells("Link 1 expired unused", "it had expired", "NEXT", "lifetime of 1h.", "link.ttl")
		},
		"replaced": func(s scene) {
			key := s.link()
			s.Clock.Advance(2 * time.Minute)
			s.link()
			s.tells("Link 1 was replaced")
			_, _ = s.Main.Flow.Check(s.t.Context(), key, phone)
			s.tells("a newer one had been sent", "NEXT The person opened an older mail")
		},
		"account changed": func(s scene) {
			s.link()
			_ = s.Main.SignIn.SetPassword(s.t.Context(), ann, apptest.NewPassword)
			s.tells("Link 1 is dead", "NEXT The link died when")
		},
		"used": func(s scene) {
			key := s.link()
			_, _ = s.Main.Flow.Check(s.t.Context(), key, phone)
			_, _ = s.Main.Flow.Complete(s.t.Context(), reset.Submission{Key: key, Password: "short"}, phone)
			s.tells("Link 1 was opened", "was refused", "length", "NEXT The link works. The person has to choose another")
			_, _ = s.Main.Flow.Complete(s.t.Context(), reset.Submission{Key: key, Password: apptest.NewPassword}, phone)
			s.tells("Link 1 was used", `The "changed" notice was accepted`, "NEXT Nothing")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := smtptest.Start(t)
			service := apptest.Start(t, func(o *app.Options) {
				o.Sender, o.Settings.Mail.URL, o.Settings.Limits = nil, server.URL(), config.Defaults().Limits
			})
			service.AddUser(t, ann)
			play(scene{service, t, server})
		})
	}
}
