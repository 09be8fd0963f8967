package hosts_test

// This file holds what the tests of the small applications in testdata share.

import (
	"net/http"
	"testing"
)

// signedInText is what the small applications in testdata show to a signed-in user.
const signedInText = "signed in"

// exampleUser is a user who signs in with a user name.
func exampleUser(name string) user {
	return user{login: name, email: name + "@example.com", password: firstPassword}
}

// exampleUserByAddress is a user who signs in with an address.
func exampleUserByAddress(name string) user {
	who := exampleUser(name)
	who.login = who.email
	return who
}

// mustPost posts JSON to an application, and requires the answer 200.
func mustPost(t *testing.T, address string, values fields) page {
	t.Helper()
	answer := newBrowser(t).postJSON(address, values)
	if answer.status != http.StatusOK {
		t.Fatalf("POST %s: got %d %.2000s, want 200", address, answer.status, answer.body)
	}
	return answer
}

// showsSignedIn returns a check of whether a browser still gets a page that needs a sign-in.
func showsSignedIn(b *browser, address string) func() bool {
	return func() bool { return b.get(address).body == signedInText }
}

// answersOK returns a check of whether a browser's cookies or headers still get the answer 200.
func answersOK(b *browser, address string) func() bool {
	return func() bool { return b.get(address).status == http.StatusOK }
}
