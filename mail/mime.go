package mail

import (
	"bytes"
	"strings"

	gomail "github.com/wneessen/go-mail"

	"github.com/sparekey/sparekey/internal/email/address"
)

// maxLine is the longest line that SMTP carries, in bytes.
const maxLine = 998

// encode writes the message as MIME. eightBit says whether the server offers
// 8BITMIME. The text part stays unencoded where SMTP allows that, because
// quoted-printable would split the link for anyone who reads the raw mail.
func (d *draft) encode(eightBit bool) ([]byte, error) {
	msg := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	msg.SetAddrHeaderFromMailAddress(gomail.HeaderFrom, d.from)
	msg.SetAddrHeaderFromMailAddress(gomail.HeaderTo, d.to)
	msg.SetAddrHeaderFromMailAddress(gomail.HeaderReplyTo, d.replyTo)
	msg.Subject(d.Subject)
	msg.SetDateWithValue(d.Date)
	_, domain, _ := strings.Cut(d.from.Address, "@")
	msg.SetMessageIDWithValue(d.ID + "@" + domain)
	for name, value := range d.headers() {
		msg.SetGenHeader(gomail.Header(name), value)
	}

	text := strings.ReplaceAll(strings.ReplaceAll(d.Text, "\r\n", "\n"), "\r", "\n")
	ascii := address.IsASCII(text)
	encoding := gomail.EncodingQP
	if (ascii || eightBit) && fitsLines(text) {
		encoding = gomail.NoEncoding
	}
	msg.SetBodyString(gomail.TypeTextPlain, strings.ReplaceAll(text, "\n", "\r\n"), gomail.WithPartEncoding(encoding))
	if d.HTML != "" {
		msg.AddAlternativeString(gomail.TypeTextHTML, d.HTML)
		if encoding == gomail.NoEncoding && !ascii {
			msg.SetGenHeader(gomail.HeaderContentTransferEnc, "8bit")
		}
	}

	var raw bytes.Buffer
	if _, err := msg.WriteTo(&raw); err != nil {
		return nil, err
	}
	if encoding == gomail.NoEncoding && ascii {
		// When asked for 7bit, go-mail writes quoted-printable and labels it 7bit. So
		// we ask for 8bit, and correct the label afterwards.
		const label = "\r\nContent-Transfer-Encoding: "
		return bytes.Replace(raw.Bytes(), []byte(label+"8bit"), []byte(label+"7bit"), 1), nil
	}
	return raw.Bytes(), nil
}

// fitsLines reports whether SMTP can carry every line unencoded.
func fitsLines(text string) bool {
	for line := range strings.Lines(text) {
		if len(line) > maxLine || strings.ContainsRune(line, 0) {
			return false
		}
	}
	return true
}
