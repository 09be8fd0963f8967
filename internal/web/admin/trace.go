package admin

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/sparekey/sparekey/internal/operator/trace"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/store"
)

const sealedAddress = "console address"

type traceView struct {
	trace.Story
	URL   string
	Links []handedLink
	// The buttons that can work for this address.
	CanLink, CanInvite, CanCreate, CanRevoke bool
}

// traceURL can be reloaded and shared, yet leaves no address in a history or a proxy's log.
func (s *server) traceURL(realm, email string) string {
	query := url.Values{"who": {s.door.keys.Seal(sealedAddress, email)}}
	if realm != "" {
		query.Set("realm", realm)
	}
	return "trace?" + query.Encode()
}

func (s *server) search(w http.ResponseWriter, _ *http.Request, who subject) error {
	seeOther(w, s.traceURL(who.realm.Name, who.email))
	return nil
}

func (s *server) showTrace(w http.ResponseWriter, r *http.Request) error {
	email, err := s.door.keys.Open(sealedAddress, r.FormValue("who"))
	if err != nil {
		return invalid("who", "This link to a trace is incomplete. Search for the address instead.")
	}
	return s.perform(w, r, input{Email: email, Realm: r.FormValue("realm")}, func(w http.ResponseWriter, r *http.Request, who subject) error {
		v, err := s.tell(r, who)
		if err != nil {
			return err
		}
		switch r.FormValue("done") {
		case "invite":
			v.Notice = "The invitation is queued. Its link works once, for seven days."
		case "revoke":
			v.Notice = "The invitation is revoked."
		}
		s.show(w, http.StatusOK, v)
		return nil
	})
}

func (s *server) tell(r *http.Request, who subject) (view, error) {
	story, err := trace.Tell(r.Context(), who.realm.Flow, who.email)
	if err != nil {
		return view{}, err
	}
	slices.Reverse(story.Lines)
	t := &traceView{Story: story, URL: s.traceURL(who.realm.Name, who.email)}
	// If the source is down, the story says so, and no button would work.
	if standings, err := who.realm.Flow.AccountStatuses(r.Context(), who.email); err == nil {
		t.CanCreate = len(standings) == 0 && who.realm.Users != nil
		for _, standing := range standings {
			t.offer(standing)
		}
	}
	v := s.view("Trace", who.realm.Name)
	v.Email, v.Trace = who.email, t
	return v, nil
}

func (t *traceView) offer(s reset.AccountStatus) {
	resettable := reset.CannotReset(s.Account) == nil
	if resettable && s.Match != reset.InUnusableAddress {
		t.CanLink = true
	}
	if s.Match != reset.ByAddress {
		return // invitations go by address
	}
	if resettable && s.Account.NoPassword {
		t.CanInvite = true
	}
	t.CanRevoke = t.CanRevoke || s.Account.NoPassword && slices.ContainsFunc(s.Requests, func(r reset.LinkStatus) bool {
		return reset.Purpose(r.Purpose) == reset.PurposeInvite && r.State == store.StateOpen
	})
}

// handOver answers without a redirect, since the link is kept nowhere.
func (s *server) handOver(w http.ResponseWriter, r *http.Request, who subject) error {
	links, err := s.makeLinks(r, who)
	if err != nil {
		return err
	}
	v, err := s.tell(r, who)
	if err != nil {
		return err
	}
	v.Trace.Links = links
	s.show(w, http.StatusOK, v)
	return nil
}

func (s *server) invite(w http.ResponseWriter, r *http.Request, who subject) error {
	_, err := who.realm.Flow.Invite(r.Context(), who.email, who.name, s.client(r))
	if err == nil {
		seeOther(w, s.traceURL(who.realm.Name, who.email)+"&done=invite")
	}
	return err
}

func (s *server) revoke(w http.ResponseWriter, r *http.Request, who subject) error {
	err := who.realm.Flow.RevokeInvite(r.Context(), who.email, s.client(r))
	if err == nil {
		seeOther(w, s.traceURL(who.realm.Name, who.email)+"&done=revoke")
	}
	return err
}
