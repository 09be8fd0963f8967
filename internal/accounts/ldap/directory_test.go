package ldap

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/testing/testenv"
	"github.com/sparekey/sparekey/sparekeytest"
)

const (
	ann             = "ann@example.com"
	oldPassword     = "Old-harbour-lamp-41"
	newPassword     = "New-meadow-kite-73"
	adminPassword   = "Admin-tower-bell-12"
	servicePassword = "Service-gate-key-88"
)

type attributes map[string][]string

// directory is a real server, as its administrator and its users meet it.
type directory struct {
	*testing.T
	settings config.Accounts
	ldaps    string
	admin    *goldap.Conn
	log      testenv.Log
}

func must[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

// writeCertificate puts cert.pem and key.pem into the folder.
func writeCertificate(folder, ip string) error {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{IPAddresses: []net.IP{net.ParseIP(ip)}, NotAfter: time.Now().AddDate(1, 0, 0), NotBefore: time.Now().Add(-time.Hour)}
	template.Subject.CommonName = "directory"
	write := func(name, kind string, der []byte) error {
		return os.WriteFile(filepath.Join(folder, name), pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600)
	}
	return errors.Join(
		write("cert.pem", "CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))),
		write("key.pem", "PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))))
}

func (d *directory) check(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

func (d *directory) dial() (*goldap.Conn, error) {
	return goldap.DialURL(d.ldaps, goldap.DialWithTLSConfig(&tls.Config{RootCAs: must(d.settings.TLS()).RootCAs}))
}

func (d *directory) signInAsAdmin(name string) {
	testenv.Eventually(d, "the directory to start", func() bool {
		var err error
		d.admin, err = d.dial()
		return err == nil
	})
	admin := d.admin
	d.Cleanup(func() { admin.Close() })
	d.check(admin.Bind(name, adminPassword))
}

func (d *directory) signIn(dn, password string) bool {
	d.Helper()
	c, err := d.dial()
	d.check(err)
	defer c.Close()
	if err = c.Bind(dn, password); !goldap.IsErrorWithCode(err, goldap.LDAPResultInvalidCredentials) {
		d.check(err)
	}
	return err == nil
}

// lockOut guesses as often as both test servers allow.
func (d *directory) lockOut(dn string) {
	d.Helper()
	for range 4 {
		d.signIn(dn, "a wrong guess")
	}
	if d.signIn(dn, oldPassword) {
		d.Fatal("wrong guesses did not lock the account")
	}
}

func (d *directory) create(dn string, with attributes) string {
	d.Helper()
	request := goldap.NewAddRequest(dn, nil)
	for name, values := range with {
		request.Attribute(name, values)
	}
	d.check(d.admin.Add(request))
	return dn
}

func (d *directory) set(dn, attribute string, values ...string) {
	d.Helper()
	request := goldap.NewModifyRequest(dn, nil)
	request.Replace(attribute, values)
	d.check(d.admin.Modify(request))
}

func (d *directory) read(dn, attribute string) string {
	d.Helper()
	entry, err := (&conn{Conn: d.admin}).readEntry(dn, anyEntry, attribute)
	d.check(err)
	return value(entry, attribute)
}

func (d *directory) open() account.Source {
	d.Helper()
	source, err := Open(d.settings, d.log.Logger())
	d.check(err)
	d.Cleanup(func() {
		d.check(source.(io.Closer).Close())
		wantNoPassword(d.T, d.log.String())
	})
	return source
}

func (d *directory) find(source account.Source, email string) account.Account {
	d.Helper()
	found, err := source.Find(d.Context(), email)
	if err != nil || len(found) != 1 {
		d.Fatalf("Find(%q) = %v, %v; want one account. Log: %s", email, found, err, &d.log)
	}
	return found[0]
}

func (d *directory) reset(source account.Source, password string) error {
	d.Helper()
	return source.SetPassword(d.Context(), d.find(source, ann), password)
}

// wantRefused also checks that the link would stay usable.
func (d *directory) wantRefused(source account.Source, password, reason string) {
	d.Helper()
	before := d.find(source, ann)
	err := d.reset(source, password)
	if refusal, ok := errors.AsType[*account.RefusedError](err); !ok || refusal.Reason != reason {
		d.Errorf("SetPassword(%q) = %v; want the refusal %q", password, err, reason)
	}
	if d.find(source, ann).Stamp != before.Stamp {
		d.Errorf("refusing %q changed the stamp", password)
	}
}

// wantBarred checks that ann, since she was seen, has come to get no password.
func (d *directory) wantBarred(source account.Source, seen account.Account, sso bool) {
	d.Helper()
	now := d.find(source, ann)
	if now.SSOOnly != sso || now.Disabled == sso {
		d.Errorf("got %+v; want SSOOnly %t and Disabled %t", now, sso, !sso)
	}
	seen.Stamp = now.Stamp
	if err := source.SetPassword(d.Context(), seen, newPassword); !errors.Is(err, account.ErrChanged) {
		d.Errorf("SetPassword = %v; want ErrChanged", err)
	}
}

// wantFindings also checks that nothing else warns or fails.
func (d *directory) wantFindings(want map[string]check.Status) {
	d.Helper()
	doctor := d.open().(interface {
		Diagnose(context.Context) []check.Finding
	})
	findings := doctor.Diagnose(d.Context())
	for _, f := range findings {
		name := strings.TrimPrefix(f.Name, "directory ")
		bad := f.Status == check.Warn || f.Status == check.Fail
		if status, named := want[name]; named && status != f.Status || !named && bad || bad && f.Fix == "" {
			d.Errorf("got %+v; want status %q", f, status)
		}
		wantNoPassword(d.T, f.Detail+f.Fix)
		delete(want, name)
	}
	if len(want) > 0 {
		d.Errorf("missing %v in %+v", want, findings)
	}
}

// fixture leaves to the caller what differs between directories.
func (d *directory) fixture(add func(email, password string) (dn, id string), disable func(dn string), setPassword func(dn, password string)) sparekeytest.Fixture {
	dns := map[string]string{}
	d.settings.TOTPAttribute = "description"
	return sparekeytest.Fixture{
		Source: d.open(),
		Add: func(email, password string) string {
			dn, id := add(email, password)
			dns[id] = dn
			return id
		},
		SignIn:         func(id, password string) bool { return d.signIn(dns[id], password) },
		Disable:        func(id string) { disable(dns[id]) },
		Delete:         func(id string) { d.check(d.admin.Del(goldap.NewDelRequest(dns[id], nil))) },
		ChangePassword: func(id, password string) { setPassword(dns[id], password) },
		ChangeEmail:    func(id, email string) { d.set(dns[id], "mail", email) },
		EnrolTOTP: func(id string) string {
			secret := rand.Text()
			d.set(dns[id], "description", secret)
			return secret
		},
		// NoCompareAndSet stays off: within one process there is one winner.
		SharedAddresses: true,
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Fatalf("got %v; want an error that mentions %q", err, part)
	}
	wantNoPassword(t, err.Error())
}

func wantNoPassword(t *testing.T, text string) {
	t.Helper()
	for _, password := range []string{oldPassword, newPassword, adminPassword, servicePassword} {
		if strings.Contains(text, password) {
			t.Errorf("a password shows in %q", text)
		}
	}
}
