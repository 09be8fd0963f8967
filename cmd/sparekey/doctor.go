package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/sparekey/sparekey/internal/accounts/hosts"
	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/email/mailer"
	"github.com/sparekey/sparekey/internal/limit"
	"github.com/sparekey/sparekey/internal/operator/doctor"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
)

// checkTime bounds each group of checks, so that one silent server does not
// keep the operator from the rest.
const checkTime = 45 * time.Second

const noSettingsReminder = "No settings were found, so this checked built-in accounts, not an application's. " +
	"If `sparekey init` failed, it wrote no file."

type doctorCommand struct {
	SendTo  email  `placeholder:"EMAIL" help:"Also send a test mail to this address."`
	Account string `placeholder:"NAME" help:"Also check a password that you know against this account's stored hash."`
	passwordFlag
	jsonFlag

	password string // of Account
}

// checkup prints findings as they come.
type checkup struct {
	quiet    bool
	findings []check.Finding
}

func (c *checkup) add(findings ...check.Finding) {
	c.findings = append(c.findings, findings...)
	if c.quiet {
		return
	}
	for _, f := range findings {
		say("%-4s  %s: %s", pick(f.Status == check.Fail, "FAIL", string(f.Status)), f.Name, f.Detail)
		if f.Fix != "" {
			say("      fix: %s", f.Fix)
		}
	}
}

func (c *checkup) count(status check.Status) (n int) {
	for _, f := range c.findings {
		if f.Status == status {
			n++
		}
	}
	return n
}

func finding(name string, status check.Status, detail, fix string) []check.Finding {
	return []check.Finding{{Name: name, Status: status, Detail: detail, Fix: fix}}
}

func settingFindings(status check.Status, wrong []*config.Error) (findings []check.Finding) {
	for _, e := range wrong {
		problem, hint := withHint(e.Summary(), e.Hint)
		findings = append(findings, finding("settings", status, problem, cmp.Or(hint, "correct it; see docs/settings.md, or docs/theming.md for a theme"))...)
	}
	return findings
}

func (c *doctorCommand) Run(ctx context.Context, g *globals) error {
	if err := c.readPassword(ctx); err != nil {
		return err
	}
	result := checkup{quiet: c.JSON}
	settings, wrong := g.load()
	var sources hosts.Sources
	if wrong == nil {
		sources, wrong = hosts.Open(settings, quietLogger())
		defer sources.Close()
	}
	if wrong == nil {
		wrong = app.Check(app.Options{Settings: settings, Sources: sources.ForApp()})
	}
	switch {
	case wrong == nil:
		c.examine(ctx, g, settings, sources, &result)
	case len(config.Errors(wrong)) == 0:
		return wrong
	default:
		result.add(settingFindings(check.Fail, config.Errors(wrong))...)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if c.JSON {
		if err := printJSON(result.findings); err != nil {
			return err
		}
	}
	// The last line repeats this warning, since it changes what every other line means.
	reminder := pick(settingsOrigin(g).Status == check.Warn, noSettingsReminder, "")
	switch failures, warnings := result.count(check.Fail), result.count(check.Warn); {
	case wrong != nil:
		return misuse("the settings are wrong, so nothing else was checked", "")
	case failures > 0:
		return fail(counted(failures, "check")+" failed", reminder)
	case !c.JSON:
		fmt.Println()
		say("No check failed%s.", pick(warnings == 0, "", "; see the "+counted(warnings, "warning")+" above"))
		if reminder != "" {
			say("%s", reminder)
		}
	}
	return nil
}

func (c *doctorCommand) readPassword(ctx context.Context) (err error) {
	if c.Account != "" {
		c.password, err = c.readKnown(ctx, c.Account)
		return err
	}
	if c.PasswordStdin {
		return misuse("--password-stdin needs --account", "name the account whose password it is: --account NAME")
	}
	return nil
}

func settingsOrigin(g *globals) check.Finding {
	return doctor.SettingsOrigin(config.Locate(g.Config, os.Environ()), os.Environ())
}

func (c *doctorCommand) examine(ctx context.Context, g *globals, settings config.Settings, sources hosts.Sources, result *checkup) {
	run := func(checks func(context.Context) []check.Finding) {
		bounded, cancel := context.WithTimeout(ctx, checkTime)
		defer cancel()
		if findings := checks(bounded); ctx.Err() == nil {
			result.add(findings...)
		}
	}
	result.add(settingsOrigin(g))
	result.add(settingFindings(check.Warn, settings.Doubts())...)
	run(func(ctx context.Context) []check.Finding { return doctor.CheckDatabase(ctx, settings) })
	for _, name := range settings.RealmNames() {
		if g.Realm == "" || g.Realm == name {
			run(func(ctx context.Context) []check.Finding { return checkRealm(ctx, settings, name, sources[name]) })
			run(func(ctx context.Context) []check.Finding { return c.proveFormat(ctx, g, settings, sources, name) })
		}
	}
	run(func(ctx context.Context) []check.Finding { return mailer.Diagnose(ctx, settings.Mail) })
	if c.SendTo.Text != "" {
		run(func(ctx context.Context) []check.Finding { return doctor.SendTestMail(ctx, settings, c.SendTo.Text) })
	}
	run(func(ctx context.Context) []check.Finding { return doctor.CheckPublicURL(ctx, settings) })
}

func checkRealm(ctx context.Context, settings config.Settings, name string, source hosts.Source) []check.Finding {
	findings := finding("accounts", check.OK, "built in; a reset ends all of an account's sessions", "")
	if source != nil {
		findings = source.Diagnose(ctx)
	}
	realm, _ := settings.RealmNamed(name)
	findings = append(findings, doctor.AfterReset(realm.Accounts.AfterReset)...)
	findings = append(findings, checkLinks(realm)...)
	if api := realm.Password.BreachAPI; api != "" {
		findings = append(findings, doctor.CheckBreachAPI(ctx, api)...)
	}
	if realm.Webhook.URL != "" {
		findings = append(findings, doctor.CheckWebhook(ctx, realm.Webhook.URL)...)
	}
	return inRealm(name, findings)
}

// proveFormat checks the password of --account in the realm that it belongs to.
// For any other realm, it warns that nothing has proven the hash format.
func (c *doctorCommand) proveFormat(
	ctx context.Context, g *globals, settings config.Settings, sources hosts.Sources, realmName string,
) []check.Finding {
	realm, _ := settings.RealmNamed(realmName)
	if c.Account == "" || realmName != g.Realm {
		return inRealm(realmName, doctor.UnprovenFormat(realm.Accounts.Kind()))
	}
	source, closeSource, err := g.accountSource(ctx, settings, sources)
	if err != nil {
		fix := "correct the failures above, and try again"
		if known, ok := errors.AsType[*failure](err); ok {
			fix = known.hint
		}
		return inRealm(realmName, finding("account", check.Fail, err.Error(), fix))
	}
	defer closeSource()
	return inRealm(realmName, []check.Finding{doctor.CheckAccount(ctx, source, realm, c.Account, c.password)})
}

// inRealm puts the realm's name before that of each finding. The main realm has none.
func inRealm(name string, findings []check.Finding) []check.Finding {
	for i := range findings {
		findings[i].Name = pick(name == "", "", "realm "+name+", ") + findings[i].Name
	}
	return findings
}

func checkLinks(realm config.Realm) []check.Finding {
	const fix = `set link.ttl to something like "1h"; "m" is minutes and "ms" milliseconds`
	lifetime := "a link lives for " + limit.ShortDuration(realm.Link.TTL)
	var findings []check.Finding
	switch {
	case realm.Link.TTL < 10*time.Minute:
		findings = finding("link.ttl", check.Warn, lifetime+", so it may expire before a slow mail is read", fix)
	case realm.Link.TTL > 24*time.Hour:
		findings = finding("link.ttl", check.Warn, lifetime+", and can be used by whoever gets into the mailbox in that time", fix)
	default:
		findings = finding("link.ttl", check.OK, lifetime, "")
	}
	if realm.Limits.Cooldown >= realm.Link.TTL {
		findings = append(findings, finding("limits.cooldown", check.Warn,
			"it outlasts a link, so a person whose link has expired may be sent no new one", "make limits.cooldown shorter than link.ttl")...)
	}
	if realm.Link.URL != "" {
		findings = append(findings, finding("link.url", check.Note, "links lead to "+realm.Link.URL+", which must pass the token to the API unchanged", "")...)
	}
	return findings
}
