package sqlapp

import (
	"fmt"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sparekey/sparekey/internal/accounts"
	"github.com/sparekey/sparekey/internal/config"
)

// load records what a source asks of its database. Its clock stands still unless
// step is set, so no query counts as slow because the machine is busy.
type load struct {
	lock       sync.Mutex
	statements []string
	pauses     []time.Duration
	clock      time.Time
	// step is how long each query seems to take.
	step time.Duration
}

func watch(s *source) *load {
	l := &load{}
	withLimit := s.db.dialect.withLimit
	s.db.dialect.withLimit = func(statement string, limit time.Duration) string {
		l.lock.Lock()
		defer l.lock.Unlock()
		l.statements = append(l.statements, statement)
		l.clock = l.clock.Add(l.step)
		if withLimit == nil {
			return statement
		}
		return withLimit(statement, limit)
	}
	s.db.scans.now = func() time.Time {
		l.lock.Lock()
		defer l.lock.Unlock()
		return l.clock
	}
	s.db.scans.afterFunc = func(pause time.Duration, resume func()) {
		l.lock.Lock()
		defer l.lock.Unlock()
		l.pauses = append(l.pauses, pause)
		resume()
	}
	return l
}

var listOfParameters = regexp.MustCompile(` IN \((\w+\()?[?$]`)

// searches counts the queries for addresses.
func (l *load) searches() (n int) {
	for _, statement := range l.statements {
		if strings.HasPrefix(statement, "SELECT") && listOfParameters.MatchString(statement) {
			n++
		}
	}
	return n
}

func strangers(n int) []string {
	keys := make([]string, n)
	for i := range keys {
		keys[i] = fmt.Sprintf("stranger%d@example.com", i)
	}
	return keys
}

func (h host) findBatch(s *source, keys ...string) map[string]accounts.Found {
	h.Helper()
	found, err := s.FindBatch(h.Context(), keys)
	if err != nil {
		h.Fatalf("FindBatch: %v", err)
	}
	return found
}

func (h host) wantFound(found accounts.Found, wantIDs string, wantOmitted int) {
	h.Helper()
	var ids []string
	for _, a := range found.Accounts {
		ids = append(ids, a.ID)
	}
	if got := strings.Join(ids, " "); got != wantIDs || found.Omitted != wantOmitted {
		h.Errorf("got accounts %q and %d omitted, want %q and %d", got, found.Omitted, wantIDs, wantOmitted)
	}
}

// withUsers makes a table of accounts, which needs no settings.
func (h host) withUsers(emailType string, emails ...string) {
	h.Helper()
	h.run("CREATE TABLE users (id integer PRIMARY KEY, email " + emailType + ", password_hash varchar(255))")
	for i, email := range emails {
		h.exec("INSERT INTO users VALUES (:id, :email, '')", values{"id": i + 1, "email": email})
	}
}

// openUsers opens a source that needs no survey of hashes.
func (h host) openUsers(own config.SQL) *source {
	h.Helper()
	return h.openWith(config.Accounts{SQL: own, ReplaceUnknownHashes: true}, cheap("bcrypt"))
}

func (h host) indexEmail(s *source) {
	h.Helper()
	l, err := buildLayout(h.Context(), s.db, s.mapping)
	if err != nil {
		h.Fatal(err)
	}
	by := l.lookups[0]
	h.run(strings.Replace(s.db.dialect.createIndex(by.table.sql, by.column, by.mixed()), "CONCURRENTLY", "", 1))
}

func TestOneScanServesABatch(t *testing.T) {
	for name, test := range map[string]struct {
		types map[string]string
		own   config.SQL
	}{
		"text":       {},
		"expression": {own: config.SQL{EmailColumn: "(TRIM(email))"}},
		"binary":     {types: map[string]string{"sqlite": "blob", "postgres": "bytea", "mysql": "varbinary(255)"}},
	} {
		t.Run(name, func(t *testing.T) {
			onEngines(t, func(h host) {
				emailType := "varchar(255)"
				if test.types != nil {
					emailType = test.types[h.engine]
				}
				h.withUsers(emailType, "Ann@Example.com", "ZOË@example.com", "bo@bücher.example", "cy@xn--bcher-kva.example", "zoe@example.com")
				s := h.openUsers(test.own)
				seen := watch(s)
				want := map[string]string{
					ann: "1", "zoë@example.com": "2", "bo@xn--bcher-kva.example": "3", "cy@xn--bcher-kva.example": "4",
				}
				keys := append(strangers(5000), "😀@example.com")
				for key := range want {
					keys = append(keys, key)
				}
				found := h.findBatch(s, keys...)
				for key, id := range want {
					h.wantFound(found[key], id, 0)
				}
				if len(found) != len(want) || seen.searches() != 1 || len(seen.pauses) != 1 {
					h.Errorf("got %d addresses, %d queries and %d pauses, want %d, 1 and 1",
						len(found), seen.searches(), len(seen.pauses), len(want))
				}
			})
		})
	}
}

func TestBatchStaysWithinTheParameterLimit(t *testing.T) {
	onEngines(t, func(h host) {
		h.withUsers("varchar(255)", "zoë@bücher.example")
		keys := []string{"zoë@xn--bcher-kva.example"}
		for i := range 17_000 {
			keys = append(keys, fmt.Sprintf("ä%d@xn--bcher-kva.example", i))
		}
		h.wantFound(h.findBatch(h.openUsers(config.SQL{}), keys...)[keys[0]], "1", 0)
	})
}

func TestIndexedBatchIsNotPaced(t *testing.T) {
	for _, letterCase := range []string{"mixed", "lower"} {
		t.Run(letterCase, func(t *testing.T) {
			onEngines(t, func(h host) {
				h.withUsers("varchar(255)", ann)
				s := h.openUsers(config.SQL{LookupCase: letterCase})
				h.indexEmail(s)
				seen := watch(s)
				h.wantFound(h.findBatch(s, append(strangers(100), ann, "😀@example.com")...)[ann], "1", 0)
				if _, err := s.Get(h.Context(), "1"); err != nil {
					h.Fatal(err)
				}
				if len(seen.pauses) != 0 {
					h.Errorf("got %d pauses, want none", len(seen.pauses))
				}
			})
		})
	}
}

func TestKeyOutsideTheCharacterSetHidesNoOther(t *testing.T) {
	for _, emailType := range []string{"latin1", "latin1 COLLATE latin1_german2_ci", "latin1 COLLATE latin1_bin", "utf8mb3"} {
		t.Run(emailType, func(t *testing.T) {
			onEngines(t, func(h host) {
				h.withUsers("varchar(255) CHARACTER SET "+emailType, ann, "zoë@example.com", "?@example.com")
				s := h.openUsers(config.SQL{LookupCase: "lower"})
				h.indexEmail(s)
				seen := watch(s)
				found := h.findBatch(s, "😀@example.com", "иван@example.com", ann, "zoë@example.com")
				h.wantFound(found[ann], "1", 0)
				h.wantFound(found["zoë@example.com"], "2", 0)
				if len(found) != 2 || len(seen.pauses) != 0 {
					h.Errorf("got %d addresses and %d scans, want 2 and 0", len(found), len(seen.pauses))
				}
			}, "mysql")
		})
	}
}

func TestSharedAddressServesTheOldestEnabledAccounts(t *testing.T) {
	onEngines(t, func(h host) {
		h.run("CREATE TABLE users (id varchar(36) PRIMARY KEY, email text, password_hash text, barred integer, created_at $TIME)")
		// The ids run against the order of creation, and the oldest 20 accounts are disabled.
		const total = 1500
		rows := make([]string, total)
		for i := range rows {
			created := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(i) * 500 * time.Millisecond)
			rows[i] = fmt.Sprintf("('u%04d', '%s', '', %d, '%s')", total-i, ann, max(20-i, 0), created.Format("2006-01-02 15:04:05.999"))
		}
		h.run("INSERT INTO users VALUES " + strings.Join(rows, ", "))
		s := h.openUsers(config.SQL{Active: "barred = 0"})
		h.wantFound(h.findBatch(s, ann)[ann], "u1480 u1479 u1478 u1477 u1476 u1475 u1474 u1473 u1472 u1471", total-10)
		if found, err := s.Find(h.Context(), ann); len(found) != accounts.MaxPerAddress {
			h.Errorf("Find: got %d accounts (error: %v), want %d", len(found), err, accounts.MaxPerAddress)
		}
	})
}

func TestAccountsInBothTablesAreCountedOnce(t *testing.T) {
	onEngines(t, func(h host) {
		h.run("CREATE TABLE auth_user (id integer PRIMARY KEY, email varchar(255), password varchar(128))",
			"CREATE TABLE account_emailaddress (user_id integer, email varchar(255), verified boolean)")
		for id := 1; id <= 14; id++ {
			main := ann
			if id%2 == 1 {
				main = fmt.Sprintf("other%d@example.com", id)
			}
			h.exec("INSERT INTO auth_user VALUES (:id, :email, '')", values{"id": id, "email": main})
			h.exec("INSERT INTO account_emailaddress VALUES (:id, :email, TRUE)", values{"id": id, "email": ann})
		}
		s := h.open("django", config.SQL{}, cheap(""))
		seen := watch(s)
		found := h.findBatch(s, ann, "other13@example.com")
		h.wantFound(found[ann], "1 2 3 4 5 6 7 8 9 10", 4)
		h.wantFound(found["other13@example.com"], "13", 0)
		if seen.searches() != 2 {
			h.Errorf("got %d queries, want one for each of 2 tables", seen.searches())
		}
	})
}
