package deploy

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/sparekey/sparekey/internal/testing/proctest"
	"github.com/sparekey/sparekey/internal/testing/smtptest"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

const (
	ann         = "ann@example.com"
	oldPassword = "velvet otter canyon"
	newPassword = "maple lantern orbit"
)

// mainConfig runs nginx as one foreground process. Like many real sites, it sets a
// Referrer-Policy and an error page that would leak tokens unless deploy/nginx.conf
// overrides them.
const mainConfig = `
daemon off;
master_process off;
pid nginx.pid;
error_log error.log warn;
events {}
http {
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp; uwsgi_temp_path temp; scgi_temp_path temp;
    access_log access.log;
    add_header Referrer-Policy unsafe-url always;
    error_page 502 503 /missing.html;
    include nginx.conf;
}`

// siteRules are rules of the existing site that could get around deploy/nginx.conf.
// The application's address takes the place of %s.
const siteRules = `
    location ~ \.css$ { expires 1h; }
    location ~ \.pdf$ { proxy_pass %s; }
    underscores_in_headers on;
    satisfy any;
    allow 127.0.0.0/8;`

// site is real nginx running deploy/nginx.conf, in front of sparekey and an application.
type site struct {
	t         *testing.T
	url, dir  string
	node      *proctest.Node
	smtp      *smtptest.Server
	transport *http.Transport
	stopNginx func()
}

func newSite(t *testing.T) *site {
	nginx := testenv.Program(t, "nginx", "/usr/sbin/nginx")
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		// Like CGI and PHP, this application reads an underscore in a name as a hyphen.
		user := append(r.Header.Values("Remote-User"), r.Header.Values("Remote_User")...)
		email := append(r.Header.Values("Remote-Email"), r.Header.Values("Remote_Email")...)
		fmt.Fprintf(w, "user=%s email=%s body=%s", user, email, body)
	}))
	t.Cleanup(app.Close)

	proctest.Binary(t) // build first, or another test could take the free port during the build
	addr := testenv.FreeAddr(t)
	s := &site{t: t, url: "https://" + addr, dir: t.TempDir(), smtp: smtptest.Start(t)}
	s.node = proctest.New(t, proctest.Settings{
		"public_url":      s.url + "/auth",
		"trusted_proxies": "127.0.0.1",
		"mail.url":        s.smtp.URL(),
	})
	s.node.Run(oldPassword, "user", "add", ann, "--password-stdin")
	s.node.Start()

	certificate, key := s.borrowCertificate()
	write(t, s.dir, "index.html", "the existing site")
	adapt(t, "nginx.conf", s.dir, map[string]string{
		"listen 443":               "listen " + addr,
		"127.0.0.1:23710":          strings.TrimPrefix(s.node.URL(), "http://"),
		"http://127.0.0.1:8000":    app.URL,
		"/etc/ssl/example.com.crt": certificate,
		"/etc/ssl/example.com.key": key,
		"/var/log/nginx":           s.dir,
		"root /var/www/html;":      "root " + s.dir + ";" + fmt.Sprintf(siteRules, app.URL),
	})
	s.startNginx(nginx, addr)
	return s
}

// borrowCertificate writes httptest's certificate and key to files for nginx, and
// gives the site a transport that trusts them.
func (s *site) borrowCertificate() (certificateFile, keyFile string) {
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	s.transport = lender.Client().Transport.(*http.Transport)
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	if err != nil {
		s.t.Fatal(err)
	}
	save := func(name, kind string, der []byte) string {
		return write(s.t, s.dir, name, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	return save("site.crt", "CERTIFICATE", lender.Certificate().Raw), save("site.key", "PRIVATE KEY", key)
}

func (s *site) startNginx(program, addr string) {
	args := []string{"-p", s.dir, "-e", "stderr", "-c", write(s.t, s.dir, "main.conf", mainConfig)}
	if out, err := exec.Command(program, append(args, "-t")...).CombinedOutput(); err != nil {
		s.t.Fatalf("nginx -t: %v\n%s", err, out)
	}
	nginx := exec.Command(program, args...)
	if err := nginx.Start(); err != nil {
		s.t.Fatal(err)
	}
	s.stopNginx = sync.OnceFunc(func() {
		_ = nginx.Process.Signal(syscall.SIGQUIT)
		_ = nginx.Wait()
	})
	s.t.Cleanup(s.stopNginx)
	testenv.Eventually(s.t, "nginx to listen", func() bool {
		conn, err := net.Dial("tcp", addr)
		if err != nil {
			return false
		}
		conn.Close()
		return true
	})
}

// finalLogs returns nginx's logs. It stops nginx first, because nginx logs a request
// only after it has answered.
func (s *site) finalLogs() (access, errorLog string) {
	s.stopNginx()
	read := func(name string) string {
		text, err := os.ReadFile(filepath.Join(s.dir, name))
		if err != nil {
			s.t.Fatal(err)
		}
		return string(text)
	}
	return read("access.log"), read("error.log")
}

// visitor keeps cookies, and follows no redirect.
type visitor struct {
	*site
	client *http.Client
	header http.Header
}

// visitorAt returns a visitor whose connections come from this address.
func (s *site) visitorAt(loopbackIP string) *visitor {
	probe, err := net.Listen("tcp", loopbackIP+":0")
	if err != nil {
		testenv.Missing(s.t, loopbackIP+" is not an address of this machine")
	}
	probe.Close()
	transport := s.transport.Clone()
	transport.DisableKeepAlives = true
	transport.DialContext = (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(loopbackIP)}}).DialContext
	jar, _ := cookiejar.New(nil)
	client := &http.Client{
		Transport:     transport,
		Jar:           jar,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return &visitor{site: s, client: client, header: http.Header{}}
}

// expect gets a path, or posts a form to it, and ends the test unless it gets this status.
func (v *visitor) expect(status int, path string, form url.Values) (http.Header, string) {
	v.t.Helper()
	request, err := http.NewRequest(http.MethodGet, v.url+path, strings.NewReader(form.Encode()))
	if err != nil {
		v.t.Fatal(err)
	}
	request.Header = v.header.Clone()
	if form != nil {
		request.Method = http.MethodPost
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		request.Header.Set("Origin", v.url)
	}
	response, err := v.client.Do(request)
	if err != nil {
		v.t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		v.t.Fatal(err)
	}
	if response.StatusCode != status {
		v.t.Fatalf("%s %s: got %s, want %d\n%s", request.Method, path, response.Status, status, body)
	}
	return response.Header, string(body)
}
