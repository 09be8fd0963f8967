package password_test

import (
	"encoding/base32"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html"
	"net/url"
	"strconv"
	"testing"

	"github.com/sparekey/sparekey/internal/password"
)

func TestConcealHidesEveryFormOfThePassword(t *testing.T) {
	for _, typed := range []string{
		`Zebra"quilt\7 Fjord!`, "my cat is a big pig", "correcthorsebatterystaple", "été à la mer <3", "!@#$^&*()_-=",
		"814309275561", "ねこがだいすきです",
	} {
		asJSON, err := json.Marshal(typed)
		if err != nil {
			t.Fatal(err)
		}
		asBase64 := base64.StdEncoding.EncodeToString([]byte(typed))
		for _, form := range []string{
			typed, strconv.Quote(typed), strconv.QuoteToASCII(typed), string(asJSON), html.EscapeString(typed),
			url.QueryEscape(typed), url.PathEscape(typed),
			fmt.Sprintf("%x", typed), fmt.Sprintf("% X", typed), fmt.Sprintf("%d", []byte(typed)),
			asBase64, base64.RawURLEncoding.EncodeToString([]byte("ann:" + typed)),
			base32.StdEncoding.EncodeToString([]byte(typed)),
			fmt.Sprintf("%.6s", typed), asBase64[:8], fmt.Sprintf("%.4x", typed),
		} {
			const want = "cannot write … because the disk is full"
			if got := password.Conceal("cannot write "+form+" because the disk is full", typed); got != want {
				t.Errorf("%s: got %q, want %q", form, got, want)
			}
		}
	}
}

func TestConcealKeepsTheCause(t *testing.T) {
	for _, text := range []string{
		"store the hash in auth_user: ERROR: permission denied for table auth_user (SQLSTATE 42501)",
		"Error 1205 (HY000): Lock wait timeout exceeded; try restarting transaction",
		`LDAP Result Code 50 "Insufficient Access Rights"`,
		`Post "http://127.0.0.1:4000/set-password": dial tcp 127.0.0.1:4000: connect: connection refused`,
		"tls: x509: certificate signed by unknown authority",
		"open /etc/nginx/users: read-only file system",
	} {
		if got := password.Conceal(text, "Zebra password 7!"); got != text {
			t.Errorf("got %q, want %q", got, text)
		}
	}
}
