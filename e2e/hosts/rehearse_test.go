package hosts_test

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// By default allauth's form leads to /accounts/profile/, which does not exist, so
// the rehearsal must find another page that shows who is signed in.
func TestRehearseOnDjangoAdminAndAllauth(t *testing.T) {
	t.Parallel()
	installedFile(t, "/usr/lib/python3/dist-packages/allauth")
	ann := exampleUser("ann")
	address, file := testenv.FreeAddr(t), filepath.Join(t.TempDir(), "db.sqlite3")
	script := testdata(t, "django/stock_forms.py")
	startServer(t, address, exec.Command("/usr/bin/python3", script, file, address, ann.login, ann.email, ann.password))

	for _, loginPath := range []string{"/admin/login/", "/accounts/login/"} {
		sparekey := install(t, application{
			accountsURL: "sqlite:" + file,
			preset:      "django",
			loginURL:    "http://" + address + loginPath,
			settings:    proctest.Settings{"password.pbkdf2_iterations": "1"},
			user:        ann,
		})
		output := sparekey.succeed(ann.password+"\n", sparekey.rehearseArgs()...)
		t.Log(output)
		if !regexp.MustCompile(`ok +old session +ended`).MatchString(output) {
			t.Errorf("%s: got no step that says the session ended, want one", loginPath)
		}
	}
}
