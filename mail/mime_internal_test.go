package mail

import (
	"testing"

	"github.com/sparekey/sparekey/internal/email/address"
)

func TestOnlyASCIIWithout8BITMIME(t *testing.T) {
	person := Address{Name: "Jörg", Email: "joerg@bücher.example"}
	d, err := newDraft(Message{From: person, To: person, Subject: "Grüße", Text: "Grüße", HTML: "Grüße"})
	if err != nil {
		t.Fatal(err)
	}
	raw, err := d.encode(false)
	if err != nil || !address.IsASCII(string(raw)) {
		t.Errorf("got %q, %v; want only ASCII", raw, err)
	}
}
