package hosts_test

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"testing"
)

// These helpers are for applications whose users and tokens are managed through an API.

// withBasicAuth returns a browser that sends a name and the first password with every request.
func withBasicAuth(t *testing.T, name string) *browser {
	encoded := base64.StdEncoding.EncodeToString([]byte(name + ":" + firstPassword))
	return newBrowser(t).withHeader("Authorization", "Basic "+encoded)
}

// wantStatus ends the test unless the application gave this answer, and returns the page.
func wantStatus(t *testing.T, answer page, want int) page {
	t.Helper()
	if answer.status != want {
		t.Fatalf("%s: got %d, want %d\n%.2000s", answer.url, answer.status, want, answer.body)
	}
	return answer
}

// ofAnotherUser marks credentials that must outlast the reset, since they are someone else's.
func ofAnotherUser(credentials []credential) []credential {
	var marked []credential
	for _, c := range credentials {
		marked = append(marked, credential{name: c.name + " of another user", alive: c.alive, endedByReset: false})
	}
	return marked
}

// sendJSON sends a JSON text, for bodies that hold more than strings.
func (b *browser) sendJSON(method, address, body string) page {
	b.t.Helper()
	return b.send(method, address, "application/json", []byte(body))
}

// postForm posts values directly, for APIs that have no page with a form.
func (b *browser) postForm(address string, values url.Values) page {
	b.t.Helper()
	return b.send(http.MethodPost, address, "application/x-www-form-urlencoded", []byte(values.Encode()))
}

// wantDisabled checks that an account is found, and gets no link because it is disabled.
func (s *installation) wantDisabled(name string) {
	s.t.Helper()
	s.wantFailure("the account is disabled", "link", name)
}
