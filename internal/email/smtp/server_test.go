package smtp

import (
	"net"
	"strings"
	"testing"
)

func TestOnlyLoopbackOrTLSNoneGoWithoutVerifiedTLS(t *testing.T) {
	tests := []struct {
		url, port   string
		security    security
		connections int
		exposed     bool
	}{
		{"smtp://mail.example.com", "587", startTLSRequired, 3, false},
		{"smtp://localhost.example.com:25", "25", startTLSRequired, 3, false},
		{"smtp://192.0.2.1:25/", "25", startTLSRequired, 3, false},
		{"smtp://mail.example.com?tls=none&connections=8", "587", noTLS, 8, true},
		{"smtps://mail.example.com", "465", implicitTLS, 3, false},
		{"smtps://localhost?tls=required", "465", implicitTLS, 16, false},
		{"smtp://localhost:25", "25", startTLSIfOffered, 16, false},
		{"smtp://[::1]:25", "25", startTLSIfOffered, 16, false},
		{"smtp://127.0.0.1:25?tls=required", "25", startTLSRequired, 16, false},
		{"smtp://127.0.0.1:25?tls=none", "25", noTLS, 16, false},
	}
	for _, test := range tests {
		s, err := Parse(test.url, "", "")
		if err != nil {
			t.Fatal(err)
		}
		if s.port != test.port || s.security != test.security || s.Connections != test.connections || s.Exposed() != test.exposed {
			t.Errorf("%s gives %+v", test.url, s)
		}
		if s.tls.InsecureSkipVerify != (test.security == startTLSIfOffered) {
			t.Errorf("%s has InsecureSkipVerify %t", test.url, s.tls.InsecureSkipVerify)
		}
	}
}

func TestTheGreetingNameIsNeverABareWord(t *testing.T) {
	for _, ip := range []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback} {
		if name := new(Server).heloName(&net.TCPAddr{IP: ip}); !strings.Contains(name, ".") && name != "[IPv6:::1]" {
			t.Errorf("greets as %q", name)
		}
	}
}
