package testenv

import (
	"crypto/rand"
	"database/sql"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"
)

// MySQL returns the URL of a new, empty database that is dropped after the test.
func MySQL(t testing.TB) string {
	t.Helper()
	server := os.Getenv("TEST_MYSQL_URL")
	if server == "" {
		Missing(t, "TEST_MYSQL_URL is not set; .ci/services starts a server and sets it")
	}
	database, err := url.Parse(server)
	if err != nil {
		t.Fatal(err)
	}
	settings := mysql.NewConfig()
	settings.Net, settings.Addr, settings.User = "tcp", database.Host, database.User.Username()
	settings.Passwd, _ = database.User.Password()
	connector, err := mysql.NewConnector(settings)
	if err != nil {
		t.Fatal(err)
	}
	admin := sql.OpenDB(connector)
	name := "test_" + strings.ToLower(rand.Text())
	if _, err := admin.Exec("CREATE DATABASE " + name); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		defer admin.Close()
		if _, err := admin.Exec("DROP DATABASE " + name); err != nil {
			t.Error(err)
		}
	})
	database.Path = "/" + name
	return database.String()
}
