package sqlapp

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"net/url"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/sparekey/sparekey/internal/config"
)

// oddMySQL connects as if the server had unusual defaults. Changing the real ones
// would disturb other tests.
func (h host) oddMySQL() driver.Connector {
	address, err := url.Parse(h.url)
	if err != nil {
		h.Fatal(err)
	}
	settings := mysql.NewConfig()
	settings.Net, settings.Addr, settings.DBName = "tcp", address.Host, address.Path[1:]
	settings.User, settings.ClientFoundRows = address.User.Username(), true
	settings.Passwd, _ = address.User.Password()
	settings.Collation = "latin1_swedish_ci"
	settings.Params = map[string]string{
		"autocommit": "0", "completion_type": "'CHAIN'", "sql_mode": "'ANSI_QUOTES,NO_BACKSLASH_ESCAPES'",
		"time_zone": "'+09:00'", "tx_isolation": "'READ-UNCOMMITTED'", "sql_select_limit": "1", "sql_safe_updates": "1",
	}
	connector, err := mysql.NewConnector(settings)
	if err != nil {
		h.Fatal(err)
	}
	return connector
}

func TestMySQLDefaultsDoNotMatter(t *testing.T) {
	onEngines(t, func(h host) {
		h.withAnn()
		own := members()
		own.Active = `mail <> "nobody" AND LENGTH('\\') = 1 AND NOW() = UTC_TIMESTAMP()`
		s := h.open("", own, cheap("bcrypt"))
		s.db.pool.Close()
		s.db.pool = sql.OpenDB(mysqlConnector{Connector: h.oddMySQL(), timeZone: "+00:00"})
		s.db.pool.SetMaxOpenConns(1)
		h.reset(s, ann)

		h.run("INSERT INTO members (member_id, mail, full_name) VALUES (2, 'zoë@example.com', 'Jörg 😀')")
		if got := h.find(s, "zoë@example.com"); got.Name != "Jörg 😀" || got.Disabled {
			h.Errorf("got %+v, want Jörg's new account, enabled", got)
		}
		h.run("ALTER TABLE members ADD COLUMN added integer") // fails if a transaction was left open

		err := h.db.transact(h.Context(), false, func(tx conn) error {
			_, err := tx.exec(h.Context(), "INSERT INTO members (member_id, mail) VALUES (3, 'bo@example.com')", nil)
			h.wantFound(h.findBatch(s, "bo@example.com")["bo@example.com"], "", 0)
			return err
		})
		if err != nil {
			h.Fatal(err)
		}
	}, "mysql")
}

func TestTimeZoneIsUTCUnlessTheURLNamesOne(t *testing.T) {
	onEngines(t, func(h host) {
		query, zone := "SELECT @@time_zone", "+09:00"
		utc := "+00:00"
		if h.engine == "postgres" {
			query, zone, utc = "SHOW timezone", "Asia/Tokyo", "UTC"
			h.run("ALTER DATABASE " + h.column("SELECT current_database()", nil) + " SET timezone = 'America/Lima'")
		}
		plainURL, _, _ := strings.Cut(h.url, "?")
		for address, want := range map[string]string{h.url: utc, plainURL + "?timezone=" + zone: zone} {
			h.url = address
			rows, err := h.openUsers(config.SQL{}).db.query(h.Context(), query, nil)
			if err != nil || rows[0][0] != want {
				h.Errorf("got time zone %v (error: %v), want %s", rows, err, want)
			}
		}
	}, "postgres", "mysql")
}

// inEncoding returns a host with a new PostgreSQL database in this encoding.
func (h host) inEncoding(encoding string) host {
	name := h.column("SELECT current_database()", nil)
	otherName := name + "_encoded"
	h.run("CREATE DATABASE " + otherName + " TEMPLATE template0 LOCALE 'C' ENCODING '" + encoding + "'")
	other := h
	other.url = strings.Replace(h.url, name, otherName, 1)
	var err error
	if other.db, err = openDatabase(config.Accounts{URL: other.url}); err != nil {
		h.Fatal(err)
	}
	h.Cleanup(func() {
		other.db.pool.Close()
		if _, err := h.db.exec(context.Background(), "DROP DATABASE "+otherName+" WITH (FORCE)", nil); err != nil {
			h.Error(err)
		}
	})
	return other
}

func TestPostgreSQLInAnotherEncoding(t *testing.T) {
	for encoding, wantScans := range map[string]int{"LATIN1": 0, "SQL_ASCII": 0, "EUC_JP": 1} {
		t.Run(encoding, func(t *testing.T) {
			onEngines(t, func(h host) {
				h = h.inEncoding(encoding)
				// The escapes are the same characters whatever the connection's encoding.
				rows := `(1, U&'zo\00EB@example.com', '', U&'J\00F6rg'), (2, U&'\00C4nn@example.com', '', '')`
				if encoding == "SQL_ASCII" {
					rows = `(1, 'zoë@example.com', '', 'Jörg'), (2, 'Änn@example.com', '', chr(255))`
				}
				h.run("CREATE TABLE users (id integer PRIMARY KEY, email text, password_hash text, name text)",
					"INSERT INTO users VALUES "+rows)
				s := h.openUsers(config.SQL{NameColumn: "name"})
				h.indexEmail(s)
				seen := watch(s)
				found := h.findBatch(s, "😀@example.com", "zoë@example.com", "änn@example.com")
				h.wantFound(found["änn@example.com"], "2", 0)
				if got := found["zoë@example.com"].Accounts; len(got) != 1 || got[0].Name != "Jörg" {
					h.Errorf("got %+v, want Jörg's account", got)
				}
				if len(seen.pauses) != wantScans {
					h.Errorf("got %d scans, want %d", len(seen.pauses), wantScans)
				}
			}, "postgres")
		})
	}
}

// A character that we take for storable, and PostgreSQL does not, would fail a whole batch.
func TestPostgreSQLAgreesOnEachEncoding(t *testing.T) {
	onEngines(t, func(h host) {
		for encoding, characters := range singleByteEncodings {
			var all []rune
			for r := rune(0x80); r <= 0xffff; r++ {
				if _, ok := characters.EncodeRune(r); ok {
					all = append(all, r)
				}
			}
			h.exec("SELECT convert_to(:all, :encoding)", values{"all": string(all), "encoding": encoding})
		}
	}, "postgres")
}
