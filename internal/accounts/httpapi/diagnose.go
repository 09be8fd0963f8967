package httpapi

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

// Diagnose tries each call. It asks to write only for an account that does not exist.
func (s *source) Diagnose(ctx context.Context) []check.Finding {
	id := "sparekey-doctor-" + strings.ToLower(rand.Text())
	nobody := account.Account{ID: id, Email: id + "@example.invalid", Stamp: rand.Text()}
	if _, err := s.Find(ctx, nobody.Email); err != nil {
		return []check.Finding{outcome("connect", "", err)}
	}
	transport := "over TLS, with a trusted certificate"
	if s.base.Scheme == "http" {
		transport = "without TLS, on loopback"
	}
	_, missing := s.Get(ctx, nobody.ID)
	written := s.SetPassword(ctx, nobody, rand.Text()+"a!")
	return []check.Finding{
		outcome("connect", s.base.Host+" takes the token and answers find "+transport, nil),
		s.diagnoseToken(ctx, nobody),
		outcome("get", "an unknown id is answered with null", expect(missing, account.ErrNotFound, "get", "an unknown id gave an account")),
		outcome("write rights", "set-password answers, and turns down an unknown account",
			expect(written, account.ErrChanged, setPassword, `the result for an unknown account is not "changed"`)),
		s.diagnoseAccounts(ctx),
		note("index", "indexes cannot be seen from here; find should use one on the lower-case address"),
		note("sessions", "a reset ends the sessions that the host's set-password ends, and no others"),
		note("promises", "a reset is all or nothing only if set-password compares the stamp and writes in one transaction, which cannot be checked from here"),
	}
}

// diagnoseToken makes sure that the host is not open to everyone.
func (s *source) diagnoseToken(ctx context.Context, nobody account.Account) check.Finding {
	stranger := s.client
	stranger.token = rand.Text()
	request := fields{"id": nobody.ID, "email": nobody.Email, "stamp": nobody.Stamp, "password": rand.Text(), "cursor": ""}
	for _, name := range []string{"find", "get", setPassword, "totp", "list"} {
		err := call(ctx, stranger, name, request, new(struct{}))
		switch status := statusOf(err); {
		case err == nil || status/100 == 2:
			return outcome("token", "", &fault{name, status, errors.New("a wrong token was accepted"), "make the host check the token on every call, and answer 401"})
		case status == 0:
			return outcome("token", "", err)
		}
	}
	return outcome("token", "a wrong token is refused on every call", nil)
}

// diagnoseAccounts reads real accounts, which it can come by only through list.
func (s *source) diagnoseAccounts(ctx context.Context) check.Finding {
	reply, err := s.page(ctx, "list", fields{"cursor": ""})
	switch {
	case unrouted(statusOf(err)):
		return note("accounts", "the host offers no list, so no account was checked, and commands on all accounts will not work")
	case err != nil:
		return outcome("accounts", "", err)
	case len(reply.Accounts) == 0:
		return note("accounts", "the host lists no account to check")
	}
	var sample user
	for _, record := range reply.Accounts {
		found, err := readUser("list", record)
		if err != nil {
			return outcome("accounts", "", err)
		}
		if !sample.hasTOTP {
			sample = found
		}
	}
	return outcome("accounts", "the first page of accounts is well-formed, and find and get agree with it", s.agree(ctx, sample.Account))
}

func (s *source) agree(ctx context.Context, listed account.Account) error {
	same := func(a account.Account) bool {
		return a.ID == listed.ID && a.Email == listed.Email && a.Stamp == listed.Stamp
	}
	found, err := s.Find(ctx, strings.ToLower(listed.Email))
	if err != nil {
		return err
	}
	got, err := s.Get(ctx, listed.ID)
	if err != nil && !errors.Is(err, account.ErrNotFound) {
		return err
	}
	if !same(got) || !slices.ContainsFunc(found, same) {
		return breach("list", "find or get misses account "+listed.ID+", or gives another email or stamp")
	}
	_, err = s.TOTPSecret(ctx, listed.ID)
	return err
}

func expect(err, want error, name, otherwise string) error {
	if errors.Is(err, want) {
		return nil
	}
	if _, failed := errors.AsType[*fault](err); failed {
		return err
	}
	return breach(name, otherwise)
}

func statusOf(err error) int {
	if f, ok := errors.AsType[*fault](err); ok {
		return f.status
	}
	return 0
}

func note(name, detail string) check.Finding {
	return check.Finding{Name: "account host " + name, Status: check.Note, Detail: detail}
}

func outcome(name, success string, err error) check.Finding {
	finding := note(name, success)
	finding.Status = check.OK
	if err != nil {
		finding.Status, finding.Detail, finding.Fix = check.Fail, err.Error(), "see the host's log"
	}
	if f, ok := errors.AsType[*fault](err); ok {
		finding.Detail, finding.Fix = f.call+": "+f.cause.Error(), f.fix
	}
	return finding
}
