package hosts_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// redmine is a running Redmine on SQLite, set up by testdata/redmine/app.rb.
type redmine struct {
	t             *testing.T
	url, database string
	admin         *browser
}

func startRedmine(t *testing.T) redmine {
	ruby := testenv.Program(t, "ruby")
	installedFile(t, "/usr/share/redmine/config.ru")
	dir, address := t.TempDir(), testenv.FreeAddr(t)
	_, port, _ := strings.Cut(address, ":")
	startServer(t, address, exec.Command(ruby, testdata(t, "redmine/app.rb"), dir, port, firstPassword))
	return redmine{
		t:        t,
		url:      "http://" + address,
		database: "sqlite:" + filepath.Join(dir, "redmine.db"),
		admin:    withBasicAuth(t, "admin"),
	}
}

// redmineUser is what Redmine's API takes for a new user, and answers.
type redmineUser struct {
	ID                 int    `json:"id,omitempty"`
	Login              string `json:"login"`
	FirstName          string `json:"firstname"`
	LastName           string `json:"lastname"`
	Mail               string `json:"mail"`
	Password           string `json:"password,omitempty"`
	Status             int    `json:"status,omitempty"`
	AuthSourceID       int    `json:"auth_source_id,omitempty"`
	MustChangePassword bool   `json:"must_change_passwd"`
	APIKey             string `json:"api_key,omitempty"`
}

// addUser fills in the names and the address, and makes the user as an administrator does.
func (r redmine) addUser(wanted redmineUser) redmineUser {
	r.t.Helper()
	wanted.FirstName, wanted.LastName, wanted.Mail = wanted.Login, "Lee", wanted.Login+"@example.com"
	body, _ := json.Marshal(map[string]redmineUser{"user": wanted}) // it always encodes
	answer := wantStatus(r.t, r.admin.sendJSON(http.MethodPost, r.url+"/users.json", string(body)), http.StatusCreated)
	var created struct{ User redmineUser }
	if err := json.Unmarshal([]byte(answer.body), &created); err != nil {
		r.t.Fatal(err)
	}
	return created.User
}

// addAddress adds a further address as its owner does. The API has no call for that.
func (r redmine) addAddress(owner redmineUser, address string) {
	r.t.Helper()
	visitor := r.signIn(owner.Login, firstPassword)
	addressesURL := fmt.Sprintf("%s/users/%d/email_addresses", r.url, owner.ID)
	// A script sends this form, with a CSRF token that it takes from the page's head.
	_, rest, _ := strings.Cut(visitor.get(addressesURL).body, `name="csrf-token" content="`)
	token, _, _ := strings.Cut(rest, `"`)
	answer := visitor.postForm(addressesURL, url.Values{"authenticity_token": {token}, "email_address[address]": {address}})
	wantStatus(r.t, answer, http.StatusOK)
}

// signIn uses the sign-in form, and asks to be remembered.
func (r redmine) signIn(login, password string) *browser {
	visitor := newBrowser(r.t)
	visitor.submitForm(r.url+"/login", fields{"username": login, "password": password, "autologin": "1"})
	return visitor
}

// isSignedIn is false too for someone whom Redmine sends off to change their password.
func (r redmine) isSignedIn(visitor *browser) bool {
	answer := visitor.get(r.url + "/my/account")
	return answer.status == http.StatusOK && answer.url.Path == "/my/account"
}

func (r redmine) credentials(owner redmineUser) []credential {
	visitor := r.signIn(owner.Login, firstPassword)
	session := visitor.withOnlyCookie(r.url, "Redmine") // Debian's name for the session cookie
	script := newBrowser(r.t).withHeader("X-Redmine-API-Key", owner.APIKey)
	return []credential{
		{name: "the session", endedByReset: true, alive: func() bool { return r.isSignedIn(session) }},
		{name: "the remember-me cookie", endedByReset: true, alive: func() bool {
			return r.isSignedIn(visitor.withOnlyCookie(r.url, "autologin"))
		}},
		{name: "the API key", endedByReset: true, alive: func() bool {
			return script.get(r.url+"/my/account.json").status == http.StatusOK
		}},
	}
}

func TestRedmine(t *testing.T) {
	t.Parallel()
	r := startRedmine(t)
	const registered, locked = 2, 3
	ann := r.addUser(redmineUser{Login: "ann", Password: firstPassword})
	bob := r.addUser(redmineUser{Login: "bob", Password: firstPassword})
	r.addUser(redmineUser{Login: "registered", Password: firstPassword, Status: registered})
	r.addUser(redmineUser{Login: "locked", Password: firstPassword, Status: locked})
	r.addUser(redmineUser{Login: "ldap", AuthSourceID: 1})
	r.addUser(redmineUser{Login: "forced", Password: firstPassword, MustChangePassword: true})
	r.addAddress(ann, "ann@work.example")

	// With no loginURL given, init must find it in Redmine's settings.
	sparekey := proveReset(t, application{
		accountsURL: r.database,
		preset:      "redmine",
		user:        user{login: "ann", email: "ann@example.com", password: firstPassword},
		signIn:      func(password string) bool { return r.isSignedIn(r.signIn("ann", password)) },
		credentials: append(r.credentials(ann), ofAnotherUser(r.credentials(bob))...),
		hasForm:     true,
	})
	if got, want := sparekey.written.AppName, "Harbour Projects"; got != want {
		t.Errorf("init's app_name: got %q, want %q", got, want)
	}

	// As in Redmine's own reset, a second address gets a link too.
	sparekey.wantSubmit(sparekey.mailedToken("ann@work.example"), awkwardPassword, http.StatusOK)
	sparekey.wantSignIn(awkwardPassword, true)

	// The password of "old" is past the 30 days that app.rb allows.
	for _, login := range []string{"forced", "old"} {
		if r.isSignedIn(r.signIn(login, firstPassword)) {
			t.Fatalf("%s gets past the change of password: got true, want false", login)
		}
		sparekey.wantSubmit(sparekey.mailedToken(login+"@example.com"), plainPassword, http.StatusOK)
		if !r.isSignedIn(r.signIn(login, plainPassword)) {
			t.Errorf("%s signs in after a reset: got false, want true", login)
		}
	}

	sparekey.wantDisabled("registered")
	sparekey.wantDisabled("locked")
	sparekey.wantMailWithoutLink("ldap@example.com", "another provider")
}
