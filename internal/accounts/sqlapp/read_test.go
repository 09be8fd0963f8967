package sqlapp

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/sparekey/sparekey/account"
	"github.com/sparekey/sparekey/internal/config"
)

func TestFindFoldsCaseButNotAccents(t *testing.T) {
	onEngines(t, func(h host) {
		h.withAnn()
		h.run(
			"INSERT INTO members (member_id, mail) VALUES (2, 'Änn@BÜCHER.example'), (3, 'änn@example.com'), (4, 'Önn@bücher.example')")
		s := h.open("", members(), cheap("bcrypt"))
		for email, id := range map[string]string{ann: "1", "änn@bücher.example": "2", "änn@example.com": "3"} {
			if got := h.find(s, email).ID; got != id {
				h.Errorf("Find(%s) = %s; want %s", email, got, id)
			}
		}
	})
}

func TestUnreadableRowHoldsUpNoOther(t *testing.T) {
	h := newHost(t, "sqlite")
	h.run("CREATE TABLE users (id text, email text, password_hash text)",
		"INSERT INTO users VALUES (NULL, 'ann@example.com', ''), ('a', x'ff40', ''), ('b', 'ann@example.com', NULL), ('c', NULL, NULL)")
	s := h.open("", config.SQL{}, cheap("bcrypt"))
	if got := h.find(s, ann); got.ID != "b" || !got.NoPassword {
		t.Errorf("Find = %+v", got)
	}
	var ids string
	for a, err := range s.All(t.Context()) {
		if err != nil {
			t.Fatal(err)
		}
		ids += a.ID
	}
	if ids != "bc" {
		t.Errorf("All listed %q", ids)
	}
	wantMention(t, h.log.String(), "its id is empty", "not UTF-8")
}

func TestFailingConditionIsNotAMissingAccount(t *testing.T) {
	onEngines(t, func(h host) {
		h.withAnn()
		own := members()
		own.Active = "mail::integer > 0"
		if _, err := h.open("", own, cheap("bcrypt")).Get(h.Context(), "1"); err == nil || errors.Is(err, account.ErrNotFound) {
			h.Errorf("Get = %v; want a fault", err)
		}
	}, "postgres")
}

func TestABinaryIDOnPostgreSQLIsShownInHex(t *testing.T) {
	onEngines(t, func(h host) {
		h.run("CREATE TABLE users (id bytea PRIMARY KEY, email text, password_hash text)",
			"INSERT INTO users VALUES (decode('00ff0a', 'hex'), 'ann@example.com', '')")
		s := h.open("", config.SQL{}, cheap("bcrypt"))
		if id := h.find(s, ann).ID; id != "00ff0a" {
			h.Errorf("the id is %q", id)
		}
		h.reset(s, ann)
	}, "postgres")
}

func TestAllGoesPastOnePage(t *testing.T) {
	onEngines(t, func(h host) {
		h.load("custom", "")
		rows := make([]string, 2*pageSize+1)
		for i := range rows {
			rows[i] = fmt.Sprintf("(%d, 'user%[1]d@example.com')", i+1)
		}
		h.run("INSERT INTO members (member_id, mail) VALUES " + strings.Join(rows, ", "))
		listed := 0
		for a, err := range h.open("", members(), cheap("bcrypt")).All(h.Context()) {
			if listed++; err != nil || a.ID != fmt.Sprint(listed) {
				h.Fatalf("account %d is %q, %v", listed, a.ID, err)
			}
		}
		if listed != len(rows) {
			h.Errorf("listed %d of %d", listed, len(rows))
		}
	})
}
