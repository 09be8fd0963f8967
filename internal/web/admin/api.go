package admin

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/sparekey/sparekey/internal/operator/trace"
	"github.com/sparekey/sparekey/internal/reset"
)

type linkReply struct {
	// Links has one for each account with the address or user name.
	Links []handedLink `json:"links"`
}

type handedLink struct {
	URL       string    `json:"url"`
	ExpiresAt time.Time `json:"expires_at"`
	AccountID string    `json:"account_id"`
	Username  string    `json:"username,omitempty"`
	// OwnerIsTold is false for an account that has no address.
	OwnerIsTold bool `json:"-"`
}

type inviteReply struct {
	AccountCreated bool `json:"account_created"`
}

func (s *server) apiTrace(w http.ResponseWriter, r *http.Request, who subject) error {
	story, err := trace.Tell(r.Context(), who.realm.Flow, who.email)
	if err == nil {
		sendJSON(w, http.StatusOK, story)
	}
	return err
}

func (s *server) apiLink(w http.ResponseWriter, r *http.Request, who subject) error {
	links, err := s.makeLinks(r, who)
	if err == nil {
		sendJSON(w, http.StatusOK, linkReply{links})
	}
	return err
}

func (s *server) makeLinks(r *http.Request, who subject) (links []handedLink, _ error) {
	handed, err := who.realm.Flow.Handover(r.Context(), who.email, s.client(r))
	for _, link := range handed {
		links = append(links, handedLink{
			URL: link.URL, ExpiresAt: link.ExpiresAt.UTC().Truncate(time.Second),
			AccountID: link.Account.ID, Username: link.Account.Username, OwnerIsTold: reset.MailAddress(link.Account) != "",
		})
	}
	return links, err
}

func (s *server) apiInvite(w http.ResponseWriter, r *http.Request, who subject) error {
	created, err := who.realm.Flow.Invite(r.Context(), who.email, who.name, s.client(r))
	if err == nil {
		sendJSON(w, http.StatusAccepted, inviteReply{created})
	}
	return err
}

func (s *server) apiRevoke(w http.ResponseWriter, r *http.Request, who subject) error {
	err := who.realm.Flow.RevokeInvite(r.Context(), who.email, s.client(r))
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}

func sendJSON[Reply any](w http.ResponseWriter, status int, reply Reply) {
	w.Header().Set("Content-Type", "application/json")
	if status >= http.StatusBadRequest {
		w.Header().Set("Content-Type", "application/problem+json")
	}
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(reply) // fails only once the client has gone
}
