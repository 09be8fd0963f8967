package sqlapp

// Each test here fails if one particular check before or after a write is removed.

import (
	"errors"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
)

func TestAccountThatTurnsSSOOnlyIsNotWritten(t *testing.T) {
	t.Parallel()
	h := newHost(t, "sqlite")
	hash := h.withAnn()
	s := h.open("", members(), cheap("bcrypt"))
	seen := h.find(s, ann)
	h.run("UPDATE members SET provider = 'oidc'")
	if err := s.SetPassword(h.Context(), seen, newPassword); !errors.Is(err, account.ErrChanged) {
		t.Errorf("got %v, want ErrChanged", err)
	}
	h.wantUntouched(hash)
}

func TestTriggerThatAltersTheSaltIsNoSuccess(t *testing.T) {
	t.Parallel()
	h := newHost(t, "sqlite")
	old := storedOf(t, cheap("gitea"), oldPassword)
	h.load("gitea", old.Hash, "$SALT", old.Salt, "$ALGORITHM", old.Algorithm)
	h.run(`CREATE TRIGGER keep_salt AFTER UPDATE OF passwd ON "user"
		BEGIN UPDATE "user" SET salt = OLD.salt WHERE id = OLD.id; END`)
	s := h.open("gitea", config.SQL{}, cheap(""))
	h.wantFault(s, h.find(s, ann), "did not keep the hash as written")
	h.want(old.Hash, `SELECT passwd FROM "user" WHERE id = 1`)
}

func TestFormatWithoutItsAlgorithmColumnIsNotWritten(t *testing.T) {
	t.Parallel()
	h := newHost(t, "sqlite")
	hash := h.withAnn()
	h.run("ALTER TABLE members ADD COLUMN salt varchar(64)")
	columns := members()
	columns.SaltColumn = "salt"
	s := h.openWith(config.Accounts{SQL: columns, ReplaceUnknownHashes: true}, cheap("gitea"))
	h.wantFault(s, h.find(s, ann), "keeps the algorithm in a column")
	h.wantUntouched(hash)
}

func TestMissingPepperForbidsEveryWrite(t *testing.T) {
	t.Parallel()
	h := newHost(t, "sqlite")
	h.load("flask-security", hashOf(t, cheap("bcrypt"), oldPassword))
	h.wantUnsupported(h.open("flask-security", config.SQL{}, cheap("")), "password.pepper is not set")
}

// Flask-Security's hashes look like plain bcrypt, so only its table shows that they are not.
func TestTableThatNeedsItsPresetGetsNoPlainHash(t *testing.T) {
	t.Parallel()
	h := newHost(t, "sqlite")
	h.load("flask-security", hashOf(t, cheap("bcrypt"), oldPassword))
	columns := config.SQL{Table: "user", IDColumn: "id", EmailColumn: "email", HashColumn: "password"}
	h.wantUnsupported(h.open("", columns, cheap("bcrypt")), "would refuse a plain hash")
}

// Only a sample of the rows is read to judge a table, so each row is judged again by itself.
func TestSaltInARowOutsideTheSampleForbidsItsWrite(t *testing.T) {
	t.Parallel()
	h := newHost(t, "sqlite")
	h.withAnn()
	h.run("ALTER TABLE members ADD COLUMN salt varchar(40)")
	h.run("UPDATE members SET pw_hash = '', salt = 'in use'") // the sample leaves out rows without a hash
	h.wantUnsupported(h.open("", members(), cheap("bcrypt")), "members.salt")
}
