package public

import (
	"cmp"
	"crypto/rand"
	"maps"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/email/address"
	"github.com/sparekey/sparekey/internal/password"
	"github.com/sparekey/sparekey/internal/reset"
	"github.com/sparekey/sparekey/internal/ui/theme"
)

// These fill the pages, for real visits and previews alike.

func (v *visit) page(template, title string) *theme.Page {
	voice := v.voice()
	return &theme.Page{Voice: voice, Template: template, Title: voice.T(title), URLs: v.urls(), ShortCodes: v.Settings.Link.Code}
}

// form is a page that posts to path, with those hidden fields that have a value.
func (v *visit) form(template, path string, hidden map[string]string) *theme.Page {
	p := v.page(template, template+".title")
	maps.DeleteFunc(hidden, func(_, value string) bool { return value == "" })
	p.Action, p.Hidden = v.base+path, hidden
	return p
}

func keyFields(key reset.Key) map[string]string {
	return map[string]string{"token": key.Token, "email": key.Email, "code": key.Code}
}

func (v *visit) loginLink(label string) theme.Link {
	return theme.Link{Label: v.voice().T(label), URL: v.urls().Login}
}

// supportLink has no URL unless theme.support is set.
func (v *visit) supportLink() theme.Link {
	voice := v.voice()
	if voice.Support == "" {
		return theme.Link{}
	}
	return theme.NewLink(voice.T("action.contact"), "mailto:"+voice.Support)
}

func ways(links ...theme.Link) []theme.Link {
	return slices.DeleteFunc(links, func(l theme.Link) bool { return l.URL == "" })
}

func (v *visit) askPage() *theme.Page {
	p := v.form("ask", pathForgot, nil)
	p.Email = v.in.Email
	p.Text = p.T("ask.text")
	return p
}

// sentPage is the same for every address; the script shows what was typed. Only
// the form for a short code carries the address on, so as not to ask for it twice.
func (v *visit) sentPage() *theme.Page {
	typed, _ := address.Parse(v.in.Email) // the flow has accepted it
	p := v.form("sent", pathCode, map[string]string{"email": typed.Text})
	p.Duration = p.Texts.Duration(v.Settings.Link.TTL)
	p.Icon, p.Text = "mail", p.T("sent.text")
	return p
}

func (v *visit) codePage() *theme.Page {
	p := v.form("code", pathCode, nil)
	p.Email = v.in.Email
	p.Text = p.T("code.text")
	return p
}

func (v *visit) factorPage(path string, hidden map[string]string, recovery bool) *theme.Page {
	p := v.form("factor", path, hidden)
	p.Text, p.Recovery, p.Focus = p.T("factor.text"), recovery, "totp_code"
	return p
}

// linkPage is the step that a live link is at.
func (v *visit) linkPage(link reset.Link, key reset.Key, proof string) *theme.Page {
	hidden := keyFields(key)
	if link.TOTPRequired && proof == "" {
		return v.factorPage(pathFactor, hidden, link.HasRecoveryCodes)
	}
	hidden["proof"], hidden["nonce"] = proof, rand.Text()
	p := v.form("password", pathReset, hidden)
	p.Name, p.Email, p.Username = link.Account.Name, link.Email, link.Account.Username
	p.SignInName = cmp.Or(p.Username, link.Account.Email)
	if link.Email == "" { // the account has no usable address to be named by
		p.Username = p.SignInName
	}
	if key.Code == "" { // a short code runs out sooner than its link
		p.Duration = p.Texts.Left(link.ExpiresAt.Sub(v.server.Now()))
	}
	p.Text = p.T("password.text")
	if p.Username != "" {
		p.Text = p.T("password.text_username")
	}
	if link.Purpose == reset.PurposeInvite {
		p.Title = p.T("password.invite_title")
	}
	v.addChecklist(p)
	return p
}

// addChecklist lists the rules that a browser can check as the person types.
func (v *visit) addChecklist(p *theme.Page) {
	p.MinLength = v.policy.MinLength()
	for _, rule := range v.policy.Rules() {
		if rule == password.RuleLength || rule.Pattern() != "" {
			p.Rules = append(p.Rules, theme.Rule{Label: p.N("rule."+string(rule), p.MinLength), Pattern: rule.Pattern()})
		}
	}
}

func (v *visit) successPage(title, text string) *theme.Page {
	p := v.page("message", title)
	p.Icon, p.Text = "done", p.T(text)
	if p.Ways = ways(v.loginLink("action.login")); len(p.Ways) == 0 {
		p.Ways = ways(theme.NewLink(p.T("action.continue"), "/"))
	}
	return p
}

func (v *visit) donePage() *theme.Page { return v.successPage("done.title", "done.text") }

// signedInPage leads on to where the person was going when they had to sign in.
func (v *visit) signedInPage(next string) *theme.Page {
	p := v.page("message", "login.done_title")
	p.Icon, p.Ways = "done", ways(theme.NewLink(p.T("action.continue"), next))
	return p
}

func (v *visit) cancelledPage() *theme.Page {
	return v.successPage("cancel.done_title", "cancel.done_text")
}

func (v *visit) cancelPage() *theme.Page {
	p := v.form("cancel", pathCancel, map[string]string{"token": v.key().Token})
	p.Text = p.T("cancel.text")
	return p
}

func (v *visit) loginPage() *theme.Page {
	p := v.form("login", pathLogin, map[string]string{"next": v.next()})
	p.Email = v.in.Email
	return p
}

func (v *visit) loginFactorPage(ticket string) *theme.Page {
	return v.factorPage(pathLogin, map[string]string{"ticket": ticket, "next": v.next()}, true)
}

func (v *visit) accountPage(acct account.Account, enrolled bool, codesLeft int) *theme.Page {
	p := v.page("account", "account.title")
	p.Name, p.Email, p.SignInName = acct.Name, acct.Email, acct.Email
	p.Text, p.Enrolled, p.CodesLeft = p.T("account.text"), enrolled, codesLeft
	v.addChecklist(p)
	return p
}

func (v *visit) recoveryPage(codes []string) *theme.Page {
	p := v.page("recovery", "recovery.title")
	p.Icon, p.Text, p.RecoveryCodes = "done", p.T("recovery.text"), codes
	return p
}

// inFours spaces a key for copying by eye. Authenticator apps ignore the spaces.
func inFours(key string) string {
	var groups []string
	for group := range slices.Chunk([]byte(key), 4) {
		groups = append(groups, string(group))
	}
	return strings.Join(groups, " ")
}
