package sqlapp

import (
	"cmp"
	"context"
	"encoding/base32"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/address"
	"github.com/sparekey/sparekey/internal/check"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/password"
)

// The names of the findings.
const (
	checkConnection   = "accounts database"
	checkColumns      = "accounts table"
	checkAddresses    = "addresses"
	checkRights       = "write rights"
	checkFormat       = "hash format"
	checkIndex        = "address index"
	checkSessions     = "sessions"
	checkSecondFactor = "second factor"
)

// diagnosis collects the findings on one source.
type diagnosis struct {
	*source
	*layout
	findings []check.Finding
}

func (d *diagnosis) add(name string, status check.Status, fix, detail string, args ...any) {
	d.findings = append(d.findings, check.Finding{Name: name, Status: status, Detail: fmt.Sprintf(detail, args...), Fix: fix})
}

// fail takes the fix from the error, if it has one.
func (d *diagnosis) fail(name string, err error, fix string) {
	if setting, ok := errors.AsType[*config.Error](err); ok {
		d.add(name, check.Fail, setting.Hint, "%s", setting.Summary())
	} else {
		d.add(name, check.Fail, fix, "%v", err)
	}
}

// Diagnose checks the set-up against the host's database, and changes nothing.
func (s *source) Diagnose(ctx context.Context) []check.Finding {
	ctx, cancel := context.WithTimeout(ctx, 3*patience)
	defer cancel()
	d := &diagnosis{source: s}
	var err error
	d.layout, err = s.rediscover(ctx)
	if _, down := errors.AsType[*unreachableError](err); down {
		d.fail(checkConnection, err, s.db.hint)
		return d.findings
	}
	d.add(checkConnection, check.OK, "", "connected to %s", s.db.shown())
	var accounts []account.Account
	if err == nil {
		accounts, err = s.sample(ctx, d.layout)
	}
	if err != nil {
		d.fail(checkColumns, err, "grant this user SELECT on the table, and check the SQL in accounts.active, accounts.sso_only and the column settings")
		return d.findings
	}
	d.columns(accounts)
	d.rights(ctx)
	d.format(ctx, accounts)
	d.index(accounts)
	d.sessions()
	d.secondFactor(ctx)
	return d.findings
}

func (d *diagnosis) columns(accounts []account.Account) {
	detail := fmt.Sprintf("%s (id: %s, address: %s, hash: %s.%s)", d.users.name, d.id.name, cmp.Or(d.email.name, "an expression"), d.hashes.name, d.hash.name)
	if d.active != nil {
		detail += "; active goes by " + list(d.active)
	}
	if d.ssoOnly != nil {
		detail += "; single sign-on goes by " + list(d.ssoOnly)
	}
	d.add(checkColumns, check.OK, "", "%s", detail)

	reachable := len(slices.DeleteFunc(slices.Clone(accounts), func(a account.Account) bool { return address.Key(a.Email) == "" }))
	switch {
	case reachable == len(accounts):
	case reachable == 0:
		d.add(checkAddresses, check.Fail, "set accounts.email_column to the column that holds the address, or to a subquery in parentheses",
			"none of %d sampled accounts has a mail address", len(accounts))
	default:
		d.add(checkAddresses, check.Note, "", "%d of %d sampled accounts have no mail address, and cannot ask for a link", len(accounts)-reachable, len(accounts))
	}
}

// rights plans each statement of a reset without running it, which checks its
// SQL and its grants.
func (d *diagnosis) rights(ctx context.Context) {
	// Only a real write shows a replica or a read-only file. It matches no row.
	probes := []string{fmt.Sprintf("UPDATE %s SET %s = %[2]s WHERE 1 = 0", d.hashes.sql, d.hash.sql)}
	probes = append(probes, d.locks(d.db.dialect)...)
	planned := []string{d.updateHash(d.db.dialect), d.insertHash}
	for _, step := range d.steps {
		planned = append(planned, step.SQL)
	}
	for _, statement := range planned {
		if verb(statement) == "CALL" {
			d.add(checkRights, check.Note, "", "%q cannot be checked without running it", statement)
		} else if statement != "" {
			probes = append(probes, "EXPLAIN "+statement)
		}
	}
	failed := false
	for i, probe := range probes {
		err := d.db.transact(ctx, false, func(tx conn) error {
			_, err := tx.query(ctx, probe, nil)
			return err
		})
		if err != nil {
			failed = true
			statement := strings.Join(strings.Fields(strings.TrimPrefix(probe, "EXPLAIN ")), " ")
			d.add(checkRights, check.Fail, d.db.rightsHint, "cannot run %s: %v", statement, err)
			if i == 0 {
				break // the rest would say the same
			}
		}
	}
	if !failed {
		d.add(checkRights, check.OK, "", "may write %s.%s and do the rest of a reset; nothing was changed", d.hashes.name, d.hash.name)
	}
	if t := d.hashes; t.engine != "" {
		d.add(checkRights, check.Warn, "ALTER TABLE "+t.sql+" ENGINE = InnoDB;", "%s uses %s, which cannot roll back, so a reset that fails may be half done", t.name, t.engine)
	}
}

func (d *diagnosis) format(ctx context.Context, accounts []account.Account) {
	var known, foreign []string
	for _, a := range accounts {
		if hash := unpadded(a.Stamp); d.hasher.Recognizes(password.Stored{Hash: hash}) {
			known = append(known, hash)
		} else if !a.NoPassword {
			foreign = append(foreign, hash)
		}
	}
	model := d.model(accounts)
	hasher := d.hasherFor(model)
	switch {
	case known == nil && foreign == nil:
		d.add(checkFormat, check.Note, "", "no account has a password yet, so %s could not be compared with the application's hashes", hasher.Format())
	case known == nil && len(password.Detect(password.Stored{Hash: foreign[0]})) > 0:
		d.fail(checkFormat, d.wrongFormat(password.Detect(password.Stored{Hash: foreign[0]})), "")
	case known == nil:
		d.add(checkFormat, check.Fail, "check accounts.hash_column; an application with a hash of its own can be reached over HTTP instead (docs/http-accounts.md)",
			"none of %d sampled hashes is of a known format", len(foreign))
	case foreign != nil:
		d.add(checkFormat, check.Warn, "check that the application still signs in with "+hasher.Format()+" hashes",
			"%d of %d sampled hashes are not %s; a reset replaces them with that", len(foreign), len(known)+len(foreign), hasher.Format())
	default:
		d.add(checkFormat, check.OK, "", "%s, like all %d sampled hashes", hasher.Format(), len(known))
	}
	if model != "" && hasher.Format() == "argon2id" && strings.HasPrefix(model, "$2") {
		d.add(checkFormat, check.Warn, `set password.hash = "bcrypt", unless the application reads both`, "the application writes bcrypt, and a reset would write argon2id")
	}
	hash, err := hasher.Hash(ctx, "a sample password", password.Stored{Hash: model})
	if err == nil {
		err = d.fits(hash.Hash, model)
	}
	if err != nil {
		d.fail(checkFormat, err, "check the costs under [password]")
	}
	if advice := d.mapping.preset.Advice; advice != "" {
		d.add(checkFormat, check.Note, "", "%s", advice)
	}
}

func (d *diagnosis) index(accounts []account.Account) {
	l := d.lookup
	if l.letterCase == "lower" && l.column == d.email && slices.ContainsFunc(accounts, func(a account.Account) bool { return a.Email != strings.ToLower(a.Email) }) {
		d.add(checkAddresses, check.Warn, `set accounts.lookup_case = "mixed"`, "addresses are taken to be stored in lower case, but some are not, and will not be found")
	}
	if l.indexed {
		d.add(checkIndex, check.OK, "", "the look-up uses an index")
		return
	}
	fix := `give the address an indexed column that ignores case; if every address is stored in lower case, set accounts.lookup_case = "lower"`
	if create := d.db.dialect.index(d.users.sql, l.column, l.mixed()); create != "" && l.column.name != "" {
		fix = "run: " + create + ";"
	}
	d.add(checkIndex, check.Warn, fix, "each request reads all of %s, which is slow once it has many thousands of rows", d.users.name)
}

func (d *diagnosis) sessions() {
	ends := slices.Clone(d.mapping.preset.Ends)
	keeps := slices.Clone(d.mapping.preset.Keeps)
	for _, step := range d.steps {
		ends = append(ends, step.About)
	}
	for _, step := range d.mapping.preset.Steps {
		if slices.Contains(d.mapping.own.Skip, step.Name) {
			keeps = append(keeps, step.About+" (accounts.skip)")
		}
	}
	const addStatement = "add a statement that ends them to accounts.end_sessions"
	if ends == nil {
		d.add(checkSessions, check.Warn, "if the database holds sessions or refresh tokens, "+addStatement, "a reset ends no session, unless the application ties them to the hash")
	} else {
		d.add(checkSessions, check.OK, "", "a reset ends %s", list(ends))
	}
	for _, a := range d.absent {
		if a.Name == "" {
			d.add(checkColumns, check.Warn, "set accounts.active, or let this user read the column", "found no %s, so it disables no account", a.missing)
		} else {
			d.add(checkSessions, check.Warn, fmt.Sprintf("grant this user access to it, or %s, or list %q in accounts.skip", addStatement, a.Name),
				"found no %s, so a reset does not end %s", a.missing, a.About)
		}
	}
	if keeps != nil {
		d.add(checkSessions, check.Note, "", "a reset cannot end %s", list(keeps))
	}
}

func (d *diagnosis) secondFactor(ctx context.Context) {
	if d.totp.sql != "" {
		d.secrets(ctx)
		return
	}
	for _, plugin := range d.secondFactors {
		// Without the right to look, the plugin's table is sign enough.
		if rows, err := d.db.query(ctx, plugin.SQL+" LIMIT 1", nil); err != nil || rows != nil {
			d.add(checkSecondFactor, check.Note, "", "the application has a second factor (%s) whose secrets sparekey does not read: a reset asks for no code, and leaves the factor for the application's sign-in to ask for", plugin.About)
			return
		}
	}
	d.add(checkSecondFactor, check.Note, "", "a reset asks for no second-factor code, since accounts.totp_column is not set")
}

func (d *diagnosis) secrets(ctx context.Context) {
	const fix = "accounts.totp_column must give the secret in plain base32; remove it if the application encrypts its secrets"
	rows, err := d.db.query(ctx, fmt.Sprintf("SELECT %s FROM %s WHERE %[1]s <> '' LIMIT %[3]d", d.totp.sql, d.users.sql, sampleSize), nil)
	if err != nil {
		d.fail(checkSecondFactor, err, fix)
		return
	}
	for _, row := range rows {
		secret := strings.ToUpper(strings.Trim(row[0], " ="))
		if _, err := base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(secret); err != nil {
			d.add(checkSecondFactor, check.Fail, fix, "a stored secret is not base32, so its owner could not reset")
			return
		}
	}
	d.add(checkSecondFactor, check.OK, "", "a reset asks for a code where accounts.totp_column holds a secret")
}

func list(items []string) string { return strings.Join(items, "; ") }
