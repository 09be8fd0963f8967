package faults_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// cutOff is the status of a call that got no answer.
const cutOff = 0

var client = &http.Client{Timeout: 90 * time.Second, Transport: &http.Transport{MaxIdleConnsPerHost: 64, IdleConnTimeout: 5 * time.Second}}

type fields map[string]string

type reply struct {
	status     int
	retryAfter string
	body       string // or why there is none

	Code      string    `json:"code"`
	Token     string    `json:"token"`
	ExpiresAt time.Time `json:"expires_at"`
}

// call posts a body, or without one gets. It and the calls below fail no test,
// so any goroutine may make them.
func (s *site) call(path string, body fields, session string) reply {
	method, content := http.MethodGet, []byte(nil)
	if body != nil {
		method = http.MethodPost
		content, _ = json.Marshal(body) // strings always encode
	}
	request, err := http.NewRequest(method, s.URL()+path, bytes.NewReader(content))
	if err != nil {
		return reply{body: err.Error()}
	}
	request.Header.Set("Content-Type", "application/json")
	if session != "" {
		request.Header.Set("Authorization", "Bearer "+session)
	}
	response, err := client.Do(request)
	if err != nil {
		return reply{body: err.Error()}
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body) // a status counts even if the body is cut off
	r := reply{status: response.StatusCode, retryAfter: response.Header.Get("Retry-After"), body: string(text)}
	_ = json.Unmarshal(text, &r) // not every route answers in JSON
	return r
}

func (s *site) get(path string) reply { return s.call(path, nil, "") }

func (s *site) ask(email string) reply {
	return s.call("/api/auth/forgot-password", fields{"email": email}, "")
}

func (s *site) validate(token string) reply {
	return s.get("/api/auth/reset-password/validate?token=" + token)
}

func (s *site) submit(token, password string) reply {
	return s.call("/api/auth/reset-password", fields{"token": token, "password": password}, "")
}

func (s *site) login(email, password string) reply {
	return s.call("/api/auth/login", fields{"email": email, "password": password}, "")
}

func (s *site) session(token string) reply { return s.call("/api/auth/session", nil, token) }

// submitAside sends the new password, and does not wait for the answer.
func (s *site) submitAside(token string) <-chan reply {
	answer := make(chan reply, 1)
	go func() { answer <- s.submit(token, newPassword) }()
	return answer
}

func (s *site) want(what string, got reply, status int) reply {
	s.t.Helper()
	if got.status != status {
		s.t.Fatalf("%s: got %d %s, want %d", what, got.status, got.body, status)
	}
	return got
}

func (s *site) wantUnavailable(what string, got reply) {
	s.t.Helper()
	if s.want(what, got, 503); got.Code != "UNAVAILABLE" || got.retryAfter == "" {
		s.t.Fatalf("%s: got code %q and Retry-After %q", what, got.Code, got.retryAfter)
	}
}

// askAll asks for links, and does not wait for them.
func (s *site) askAll(emails ...string) {
	s.t.Helper()
	for _, email := range emails {
		s.want("asking for "+email, s.ask(email), 200)
	}
}

// link returns the token of a new link, once its mail is recorded as sent.
func (s *site) link(email string) string {
	s.t.Helper()
	s.askAll(email)
	token := s.mail.Next(s.t, email).Token()
	s.recovers()
	return token
}

// heals waits until a call that a fault has broken works again.
func (s *site) heals(what string, call func() reply) {
	s.t.Helper()
	testenv.Eventually(s.t, what, func() bool { return call().status == 200 })
}

// race submits one link with many passwords at once, to each node in turn.
func race(token, label string, racers int, nodes ...*site) map[string]reply {
	var mu sync.Mutex
	var running sync.WaitGroup
	byPassword := map[string]reply{}
	for i := range racers {
		running.Go(func() {
			password := fmt.Sprintf("%s %s %d", newPassword, label, i)
			answer := nodes[i%len(nodes)].submit(token, password)
			mu.Lock()
			defer mu.Unlock()
			byPassword[password] = answer
		})
	}
	running.Wait()
	return byPassword
}
