package mail

import (
	"testing"

	"github.com/sparekey/sparekey/internal/email/address"
)

func TestAServerWithout8BITMIMEGetsOnlyASCII(t *testing.T) {
	person := Address{Name: "Jörg", Email: "joerg@bücher.example"}
	d, invalid := newDraft(Message{From: person, To: person, Subject: "Grüße", Text: "Grüße", HTML: "Grüße"})
	if invalid != nil {
		t.Fatal(invalid)
	}
	raw, err := d.encode(false)
	if err != nil || !address.IsASCII(string(raw)) {
		t.Errorf("got %v and\n%s", err, raw)
	}
}
