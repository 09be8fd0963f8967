package loopback

import "testing"

func TestOnlyBrowsersTrustLocalhostSubdomains(t *testing.T) {
	tests := []struct {
		host                  string
		want, wantForBrowsers bool
	}{
		{"LocalHost", true, true},
		{"127.0.0.2", true, true},
		{"::1", true, true},
		{"app.LOCALHOST", false, true},
		{"localhost.example.com", false, false},
		{"0.0.0.0", false, false},
		{"", false, false},
	}
	for _, test := range tests {
		if got := Is(test.host); got != test.want {
			t.Errorf("Is(%q): got %t, want %t", test.host, got, test.want)
		}
		if got := IsForBrowsers(test.host); got != test.wantForBrowsers {
			t.Errorf("IsForBrowsers(%q): got %t, want %t", test.host, got, test.wantForBrowsers)
		}
	}
}
