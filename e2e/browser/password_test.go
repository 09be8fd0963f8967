package browser

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/testing/browsertest"
)

func TestChecklistAgreesWithServer(t *testing.T) {
	t.Parallel()
	// A rule has one text in the checklist, and another in the server's refusal.
	type rule struct{ listed, refused string }
	length := func(n int) rule {
		return rule{
			listed:  fmt.Sprintf("At least %d characters", n),
			refused: fmt.Sprintf("Use at least %d characters", n),
		}
	}
	for policy, c := range map[string]struct {
		rules     []rule
		passwords []string // only the last is good
	}{
		"standard": {
			rules:     []rule{length(8)},
			passwords: []string{"qv7#zk2", "🔑🦊🌲🎻🧭", "zke\u0301qwe\u0301v", "qv7#zk2w"},
		},
		"nist": {
			rules:     []rule{length(15)},
			passwords: []string{"kettle humming", "kettle humming7"},
		},
		"classic": {
			rules: []rule{
				length(8),
				{listed: "An upper-case letter", refused: "Add an upper-case letter"},
				{listed: "A lower-case letter", refused: "Add a lower-case letter"},
				{listed: "A digit", refused: "Add a digit"},
				{listed: "A special character", refused: "Add a special character"},
			},
			passwords: []string{"qv", "QV7#ZK2W", "Übe\u0301rzwerg٣", "鍵 鍵²ß", "Ж٣ßqvzk wm"},
		},
	} {
		t.Run(policy, func(t *testing.T) {
			t.Parallel()
			page := browsertest.New(t)
			s := start(t, setup{settings: func(c *config.Settings) { c.Password.Policy = policy }})
			page.Open(s.requestMail().Link())
			for i, password := range c.passwords {
				fillPassword(page, password)
				items := browsertest.Eval[[]struct {
					Text string `json:"text"`
					Met  bool   `json:"met"`
				}](page, `() => [...document.querySelectorAll("#rules li")]
					.map(e => ({text: e.textContent, met: e.matches(".met")}))`)
				if len(items) != len(c.rules) {
					t.Fatalf("got the checklist %v, want %d items", items, len(c.rules))
				}
				accepted := page.Follow("Set password") == http.StatusOK
				answer := page.Text()
				for j, rule := range c.rules {
					item := items[j]
					if !strings.HasPrefix(item.Text, rule.listed) {
						t.Errorf("%+q: got the item %q, want %q", password, item.Text, rule.listed)
					}
					what := fmt.Sprintf("%+q, %q", password, rule.listed)
					equal(t, what+": a screen reader hears done", strings.Contains(item.Text, "(done)"), item.Met)
					equal(t, what+": ticked", item.Met, !strings.Contains(answer, rule.refused))
				}
				wantAccepted := i == len(c.passwords)-1
				if accepted != wantAccepted {
					t.Fatalf("%+q: got accepted = %t, want %t:\n%s", password, accepted, wantAccepted, answer)
				}
			}
		})
	}
}

func fieldType(page *browsertest.Page, id string) string {
	return browsertest.Eval[string](page, `id => document.getElementById(id).type`, id)
}

func TestShowPasswordHidesAgainOnSubmit(t *testing.T) {
	t.Parallel()
	page := browsertest.New(t)
	s := start(t, setup{})
	page.Open(s.requestMail().Link())
	fillPassword(page, newPassword)
	page.Click("Show password")
	equal(t, "shown", fieldType(page, "password"), "text")
	page.Click("Hide password")
	equal(t, "hidden again", fieldType(page, "password"), "password")

	page.Click("Show password")
	browsertest.Eval[chromedp.Void](page,
		`() => addEventListener("submit", () => sessionStorage.sentAs = document.getElementById("password").type)`)
	page.Follow("Set password")
	equal(t, "as sent", browsertest.Eval[string](page, `() => sessionStorage.sentAs`), "password")
	s.checkPassword(newPassword)
}

func TestScriptButtonsAreHiddenWithoutScript(t *testing.T) {
	t.Parallel()
	page := browsertest.New(t, browsertest.Options{NoScript: true})
	s := start(t, setup{})
	page.Open(s.requestMail().Link())
	page.Shows("At least 8 characters")
	buttons := browsertest.Eval[string](page,
		`() => [...document.querySelectorAll("button")].filter(e => e.checkVisibility()).map(e => e.innerText).join()`)
	equal(t, "buttons", buttons, "Set password")
}

func TestFieldsSuitPasswordManagers(t *testing.T) {
	t.Parallel()
	page := browsertest.New(t)
	s := start(t, setup{})
	check := func(want ...string) {
		t.Helper()
		got := browsertest.Eval[[]string](page,
			`() => [...document.forms[0].querySelectorAll("input:not([type=hidden])")]
				.map(e => [e.type, e.autocomplete, e.value].join(" ").trim())`)
		if !slices.Equal(got, want) {
			t.Errorf("%s: got the fields %q, want %q", page.URL(), got, want)
		}
	}
	secret, _ := s.enrol()
	page.Open(s.requestMail().Link())
	check("text one-time-code")
	enterCode(page, s.nextCode(secret))
	check("text username "+ann, "password new-password", "password new-password")
	submitPassword(page, "short")
	check("text username "+ann, "password new-password", "password new-password")
	s.finishReset(page)
	check("text username", "password current-password")
}

// The clipboard is shared by all tabs, and no other test uses it.
func TestAPasswordCanBePasted(t *testing.T) {
	t.Parallel()
	page, s, vault := browsertest.New(t), start(t, setup{}), listen(t)
	command := func(name string) {
		browsertest.Call(page, input.DispatchKeyEvent, input.DispatchKeyEventParams{
			Type:     input.DispatchKeyEventTypeKeyDown,
			Commands: []string{name},
		})
	}
	vault.servePage(`<label>Saved <input value="` + newPassword + `"></label>`)
	page.Open(vault.origin("vault.test"))
	page.Press(kb.Tab) // which selects all of the field
	command("copy")

	page.Open(s.requestMail().Link())
	for _, field := range []string{"New password", "Repeat the new password"} {
		page.Click(field)
		command("paste")
	}
	page.Shows("(done)")
	page.Follow("Set password")
	s.checkPassword(newPassword)
}
