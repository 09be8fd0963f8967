package sqlapp

import (
	"errors"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
	"github.com/sparekey/sparekey/internal/operator/doctor/check"
	"github.com/sparekey/sparekey/internal/testing/testenv"
)

// wantFault wants an error that leaves the link usable and mentions the words.
func (h host) wantFault(s *source, seen account.Account, words ...string) {
	h.Helper()
	err := s.SetPassword(h.Context(), seen, newPassword)
	if err == nil || errors.Is(err, account.ErrChanged) || strings.Contains(err.Error(), newPassword) {
		h.Fatalf("SetPassword = %v; want a fault", err)
	}
	wantMention(h.T, err.Error(), words...)
}

func TestFailedWritesChangeNothing(t *testing.T) {
	onEngines(t, func(h host) {
		hash := h.withAnn("pw_hash varchar(255)", "pw_hash varchar(60)")
		sound := h.open("", members(), cheap("bcrypt"))
		seen := h.find(sound, ann)

		failing := members()
		failing.EndSessions = append(failing.EndSessions, "DELETE FROM tokens WHERE member_id = :id")
		s := h.open("", failing, cheap("bcrypt"))
		h.wantFault(s, seen, "tokens")
		h.finding(s.Diagnose(h.Context()), checkRights, check.Fail, "DELETE FROM tokens")

		s = h.openWith(config.Accounts{SQL: members(), ReplaceUnknownHashes: true}, cheap("argon2id"))
		h.wantFault(s, seen, "holds 60 characters", "widen members.pw_hash")
		h.finding(s.Diagnose(h.Context()), checkFormat, check.Fail, "widen")

		s = h.open("", members(), cheap("django"))
		h.wantFault(s, seen, "would write django", "bcrypt")
		h.finding(s.Diagnose(h.Context()), checkFormat, check.Fail, "bcrypt")

		apart := members()
		apart.HashTable, apart.HashColumn, apart.HashWhere = "secrets", "digest", "secrets.member_id = :id"
		s = h.open("", apart, cheap("bcrypt"))
		h.wantFault(s, h.find(s, ann), "touched 0 rows")
		h.run("INSERT INTO secrets VALUES (1, 'one', '!old'), (1, 'two', '!old')")
		h.wantFault(s, h.find(s, ann), "touched 2 rows")
		h.want("!old !old", "SELECT digest FROM secrets")

		h.wantUntouched(hash)
		h.reset(sound, ann)
	})
}

func TestTriggerThatSwallowsTheWriteIsNoSuccess(t *testing.T) {
	onEngines(t, func(h host) {
		hash := h.withAnn()
		h.run(map[string][]string{
			"sqlite": {"CREATE TRIGGER keep BEFORE UPDATE ON members BEGIN SELECT RAISE(IGNORE); END"},
			"mysql":  {"CREATE TRIGGER keep BEFORE UPDATE ON members FOR EACH ROW SET NEW.pw_hash = OLD.pw_hash"},
			"postgres": {"CREATE FUNCTION keep() RETURNS trigger AS 'BEGIN RETURN OLD; END' LANGUAGE plpgsql",
				"CREATE TRIGGER keep BEFORE UPDATE ON members FOR EACH ROW EXECUTE FUNCTION keep()"},
		}[h.engine]...)
		s := h.open("", members(), cheap("bcrypt"))
		h.wantFault(s, h.find(s, ann), "triggers")
		h.wantUntouched(hash)
	})
}

func TestLockedAccountFailsAndIsWrittenLater(t *testing.T) {
	onEngines(t, func(h host) {
		hash := h.withAnn()
		s := h.open("", members(), cheap("bcrypt"))
		seen := h.find(s, ann)
		err := h.db.transact(h.Context(), false, func(tx conn) error {
			_, err := tx.exec(h.Context(), "UPDATE members SET full_name = 'Ann'", nil)
			h.wantFault(s, seen, "lock")
			return err
		})
		if err != nil {
			h.Fatal(err)
		}
		h.wantUntouched(hash)
		h.reset(s, ann)
	})
}

func TestHostsChangeInFlightIsNotOverwritten(t *testing.T) {
	onEngines(t, func(h host) {
		hash := h.withAnn()
		s := h.open("", members(), cheap("bcrypt"))
		seen := h.find(s, ann)
		waiting := map[string]string{
			"postgres": "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'",
			"mysql":    "SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID() AND info LIKE '%UPDATE%'",
		}[h.engine]
		result := make(chan error, 1)
		err := h.db.transact(h.Context(), true, func(tx conn) error {
			_, err := tx.exec(h.Context(), "UPDATE members SET mail = 'ANN@example.com'", nil)
			go func() { result <- s.SetPassword(h.Context(), seen, newPassword) }()
			testenv.Eventually(h.T, "the write to wait", func() bool { return len(result) > 0 || h.column(waiting, nil) != "" })
			return err
		})
		if err != nil {
			h.Fatal(err)
		}
		if <-result == nil {
			h.Error("SetPassword succeeded, though the address changed while it waited")
		}
		h.wantUntouched(hash)
	}, "postgres", "mysql")
}

// With a rollback journal, a reader stops the write only at its commit.
func TestFailedCommitLeavesNoLockOnTheHost(t *testing.T) {
	onEngines(t, func(h host) {
		hash := h.withAnn()
		s := h.open("", members(), cheap("bcrypt"))
		seen := h.find(s, ann)
		reader, err := h.db.pool.QueryContext(h.Context(), "SELECT mail FROM members")
		if err != nil || !reader.Next() {
			h.Fatal(err)
		}
		h.wantFault(s, seen, "locked")
		if err := errors.Join(reader.Err(), reader.Close()); err != nil {
			h.Fatal(err)
		}
		h.run("UPDATE members SET full_name = 'Ann'")
		h.wantUntouched(hash)
		h.reset(s, ann)
	}, "sqlite")
}

func TestTheServerIsToldToDropAnAbandonedTransaction(t *testing.T) {
	onEngines(t, func(h host) {
		limit := map[string][2]string{
			"postgres": {"SHOW idle_in_transaction_session_timeout", "6s"},
			"mysql":    {"SELECT @@wait_timeout", "180"},
		}[h.engine]
		var rows [][]string
		err := h.open("", members(), cheap("bcrypt")).db.transact(h.Context(), false, func(tx conn) (err error) {
			rows, err = tx.query(h.Context(), limit[0], nil)
			return err
		})
		if err != nil || rows[0][0] != limit[1] {
			h.Errorf("%s = %v, %v; want %s", limit[0], rows, err, limit[1])
		}
	}, "postgres", "mysql")
}

func TestMigrationsAreNoticed(t *testing.T) {
	onEngines(t, func(h host) {
		s := h.open("rails", config.SQL{}, cheap(""))
		if _, err := s.Find(h.Context(), ann); err == nil {
			h.Fatal("Find succeeded without a table")
		}
		h.load("rails", "")
		h.run("DROP TABLE sessions")
		h.finding(s.Diagnose(h.Context()), checkSessions, check.Warn, "no table sessions")
		h.run("CREATE TABLE sessions (user_id bigint)", "INSERT INTO sessions VALUES (1), (2)")
		h.reset(s, ann)
		h.want("2", "SELECT user_id FROM sessions")

		h.run("ALTER TABLE users DROP COLUMN deleted_at")
		if _, err := s.Get(h.Context(), "1"); errors.Is(err, account.ErrNotFound) {
			h.Error("a failed query passed for a missing account")
		}
		h.find(s, ann)
	})
}

func TestNewHashIsLikeTheHostsOwn(t *testing.T) {
	t.Parallel()
	t.Run("an account without one follows its neighbours", func(t *testing.T) {
		h := newHost(t, "sqlite")
		bare := h.withAnn()
		h.run("INSERT INTO members (member_id, mail) VALUES (2, 'bob@example.com')")
		if got := h.reset(h.open("", members(), cheap("spring")), "bob@example.com"); got[:7] != bare[:7] {
			t.Errorf("stored %q beside %q", got, bare)
		}
	})
	t.Run("bcrypt stays when no format is set", func(t *testing.T) {
		h := newHost(t, "sqlite")
		old := h.withAnn()
		if got := h.reset(h.open("", members(), cheap("")), ann); got[:7] != old[:7] {
			t.Errorf("stored %q over %q", got, old)
		}
	})
	t.Run("bytes stay bytes", func(t *testing.T) {
		h := newHost(t, "sqlite")
		h.withAnn()
		h.run("UPDATE members SET pw_hash = CAST(pw_hash AS BLOB)")
		h.reset(h.open("", members(), cheap("bcrypt")), ann)
		h.want("blob", "SELECT typeof(pw_hash) FROM members")
	})
}

func TestUnusualColumnTypes(t *testing.T) {
	onEngines(t, func(h host) {
		kinds := map[string][3]string{
			"sqlite":   {"blob", "x'00ff000000000000000000000000000a'", "text"},
			"postgres": {"uuid", "gen_random_uuid()", "text"},
			"mysql":    {"binary(16)", "x'00ff000000000000000000000000000a'", "varchar(99) CHARACTER SET latin1"},
		}[h.engine]
		h.run("CREATE TABLE users (id "+kinds[0]+" PRIMARY KEY, email "+kinds[2]+", password_hash char(100))",
			"INSERT INTO users VALUES ("+kinds[1]+", 'Ann@example.com', '')")
		s := h.open("", config.SQL{}, cheap("bcrypt"))
		h.reset(s, ann)
		h.reset(s, ann)
		if found, err := s.Find(h.Context(), "🔑@example.com"); len(found) != 0 || err != nil {
			h.Errorf("Find of an address that the column cannot hold = %v, %v", found, err)
		}
		if _, err := s.Get(h.Context(), "seven"); !errors.Is(err, account.ErrNotFound) {
			h.Errorf("Get of an id that the column cannot hold = %v", err)
		}
	})
}

func TestTableWithoutTransactionsIsWrittenAndReported(t *testing.T) {
	onEngines(t, func(h host) {
		h.withAnn()
		h.run("ALTER TABLE members ENGINE = MyISAM")
		s := h.open("", members(), cheap("bcrypt"))
		h.finding(s.Diagnose(h.Context()), checkRights, check.Warn, "InnoDB")
		h.reset(s, ann)
	}, "mysql")
}
