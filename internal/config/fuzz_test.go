package config

import (
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/sparekey/sparekey/internal/config/tomltext"
)

// fileLoader returns a function that loads a text as the settings file. It always
// uses the same path, because a new folder for each input would slow the fuzzer down.
func fileLoader(f *testing.F) func(t *testing.T, text string, environ ...string) (Settings, error) {
	path := filepath.Join(f.TempDir(), FileName)
	return func(t *testing.T, text string, environ ...string) (Settings, error) {
		write(t, path, text)
		return Load(path, environ)
	}
}

func FuzzSettingsFileIsRefusedOrFinished(f *testing.F) {
	for _, seed := range []string{
		"", "app_name = 'Shop'\r\n[link]\r\nttl = '1d12h'", "\xff\xfea\x00=\x001\x00",
		"public_url = 'https://Example.com/auth/'\nmail.url = 'resend://'\ncors_origins = ['https://a.example:443']",
		"[realms.staff]\nlimits.request_per_ip = ['1/1m', '2/1h']", "[[realms]]\nx = {y = [[1]]}",
		"[admin.operators]\nann = '0123456789abcdef'", "trusted_proxies = '10.0.0.1, ::1'\ncleanup.at = '3:05'",
	} {
		f.Add(seed)
	}
	load := fileLoader(f)
	f.Fuzz(func(t *testing.T, file string) {
		settings, err := load(t, file)
		if err != nil {
			if len(Errors(err)) == 0 {
				t.Fatalf("got the error %v, want a *config.Error", err)
			}
			return
		}
		again, _ := load(t, file)
		if err := again.Finish(); err != nil || !reflect.DeepEqual(again, settings) {
			t.Fatalf("finishing twice: got %+v and the error %v, want %+v", again, err, settings)
		}
	})
}

func FuzzVariableMeansTheSameAsTheFile(f *testing.F) {
	for key, value := range map[string]string{
		"app_name": " Zoë's \"Shop\" ", "link.ttl": "1d", "link.code": "YES", "secret": " with spaces at its ends ",
		"trusted_proxies": `["10.0.0.1"]`, "limits.request_per_ip": "1/1m, 2/1h", "password.bcrypt_cost": "1_2",
		"admin.operators": "{ann = '0123456789abcdef'}", "admin.operators.ann": "0123456789abcdef",
		"realms.staff.link.ttl": "5m",
	} {
		f.Add(key, value)
	}
	load := fileLoader(f)
	f.Fuzz(func(t *testing.T, key, value string) {
		// Anything else is read differently on purpose. Paths start from another folder.
		isKey := keyOf(Variable(key), nil) == key && key != "" && strings.Trim(key, "abcdefghijklmnopqrstuvwxyz_.") == ""
		isText := value != "" && utf8.ValidString(value) && !strings.HasSuffix(value, "\r")
		if !isKey || !isText || resolvePath(key, strings.TrimSpace(value), "folder") != strings.TrimSpace(value) {
			t.Skip()
		}
		fromFile, fileErr := load(t, key+" = "+tomltext.Quote(value))
		fromVariable, variableErr := load(t, "", Variable(key)+"="+value)
		if (fileErr == nil) != (variableErr == nil) || !reflect.DeepEqual(fromVariable, fromFile) {
			t.Fatalf("got %+v and the error %v from the variable, want %+v and %v",
				fromVariable, variableErr, fromFile, fileErr)
		}
	})
}

// The fuzzer chooses what is typed around a secret, such as a quote that is never closed.
func FuzzErrorsNeverQuoteASecret(f *testing.F) {
	for _, around := range [][2]string{
		{"", ""}, {`"`, ""}, {"'", "\n'"}, {`"\`, `"`}, {"[", "]"}, {"['", "']"}, {"0x", ""}, {"1e", ""}, {"-", ".5e999"},
	} {
		f.Add(around[0], around[1])
	}
	keys := []string{"secret", "mail.password", "admin.metrics_token", "admin.operators", "admin.operators.ann"}
	secrets := []string{"hunter2hunter2", "31415926535897932384626", "deadbeefdeadbeefdeadbeef"}
	load := fileLoader(f)
	f.Fuzz(func(t *testing.T, before, after string) {
		if strings.ContainsAny(before, "\r\n{") {
			t.Skip() // the secret could become a key, and errors name keys
		}
		for _, key := range keys {
			for _, secret := range secrets {
				typed := before + secret + after
				_, fileErr := load(t, key+" = "+typed)
				errs := []error{fileErr}
				if key != operatorsKey { // in that variable too, the secret could become a key
					_, variableErr := load(t, "", Variable(key)+"="+typed)
					errs = append(errs, variableErr)
				}
				for _, err := range errs {
					if err != nil && strings.Contains(err.Error(), secret) {
						t.Fatalf("%s = %s: got %q, want an error without the secret", key, typed, err)
					}
				}
			}
		}
	})
}
