package smtp

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/textproto"
	"slices"
	"strings"

	"github.com/sparekey/sparekey/internal/outbound"
)

const (
	hintSignIn = "check mail.username and mail.password; many providers want an app password or an SMTP key"
	hintSender = "set mail.from to an address that this server lets you send as"
	hintRelay  = "the server will not pass this mail on: set mail.username and mail.password, or allow this machine on the server"
	hintQuota  = "a quota is used up: raise it with the provider, or lower mail.rate"
	hintFull   = "the recipient's mailbox is full"
	hintTLS    = "the server wants TLS: remove tls=none from mail.url, or use smtps://"
	hintHelo   = "add ?helo=NAME to mail.url, with this machine's full host name"
	hintListed = "the server distrusts this machine or account: ask its provider, or point mail.url at another"
	hintServer = "check the server at mail.url, and its log"
	hintBusy   = "add ?connections=1 to mail.url"
)

// explain says what a failed step means for the mail and for the operator.
func (s *Server) explain(step string, err error, secrets ...string) *outbound.Failure {
	secrets = slices.Concat(secrets, s.credentials())
	failure := &outbound.Failure{Step: step, Hint: s.hint(step, err), Err: err}
	if reply, ok := errors.AsType[*textproto.Error](err); ok {
		failure.Err = errors.New(quote(reply, secrets))
		failure.Hint, failure.Permanent = judge(step, reply)
	} else if garbled, ok := errors.AsType[textproto.ProtocolError](err); ok {
		failure.Err = errors.New("the answer is not SMTP: " + outbound.Quote(string(garbled), secrets...))
	} else if errors.Is(err, io.EOF) {
		failure.Err = fmt.Errorf("the server closed the connection: %w", err)
	}
	return failure
}

func quote(reply *textproto.Error, secrets []string) string {
	return fmt.Sprintf("%d %s", reply.Code, outbound.Quote(reply.Msg, secrets...))
}

// hint names the fix for a failure that came without a reply.
func (s *Server) hint(step string, err error) string {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	switch {
	case step == StepDNS:
		return "check the host name in mail.url"
	case step == StepConnect:
		return "check the host and port in mail.url, and that no firewall blocks outgoing port " + s.port
	case step == StepGreeting && s.security != implicitTLS:
		return "if port " + s.port + " expects TLS from the first byte, as 465 does, begin mail.url with smtps://"
	case untrusted:
		return "use the host name on the certificate in mail.url; for a private authority, add ?ca=FILE"
	case notTLS && s.security == implicitTLS:
		return "port " + s.port + " does not begin with TLS: begin mail.url with smtp://"
	case errors.Is(err, errNoStartTLS):
		return "point mail.url at a port with STARTTLS, such as 587; on a network you trust, add ?tls=none"
	case errors.Is(err, errNoAuth) && s.security == noTLS:
		return "remove tls=none from mail.url, as most servers offer a sign-in only over TLS, or unset mail.username and mail.password"
	case errors.Is(err, errNoAuth):
		return "unset mail.username and mail.password, or point mail.url at the submission port, 587"
	case errors.Is(err, errNoMethod):
		return "allow AUTH PLAIN or LOGIN on the server, or point mail.url at a relay"
	}
	return hintServer
}

// judge reads a refusal. Its step does not tell whose fault it is: servers
// put off refusing the sender, the sign-in or the relay until the recipient or
// the message. In doubt the mail is retried, which loses nothing.
func judge(step string, reply *textproto.Error) (hint string, permanent bool) {
	// An address or link in the reply could spell any of the words below.
	words := slices.DeleteFunc(strings.Fields(strings.ToLower(reply.Msg)), func(word string) bool {
		return strings.Contains(word, "@") || strings.Contains(word, "://")
	})
	text := strings.Join(words, " ")
	status, _, _ := strings.Cut(text, " ") // the RFC 3463 code, if there is one
	says := func(phrases ...string) bool {
		return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(text, phrase) })
	}
	is := func(codes ...string) bool { return slices.Contains(codes, status) }
	aboutMail := step == StepRecipient || step == StepMessage

	switch {
	case says("too many conn", "concurrent conn", "thread limit"):
		return hintBusy, false
	case is("5.1.7", "5.1.8", "5.7.60") || says("sender address", "sender verif", "from address", "sendas", "send as", "not verified"):
		return hintSender, false
	// At a later step, Microsoft 365 means the sender's mailbox by these codes.
	case step == StepRecipient && (is("4.2.2", "5.2.2") || reply.Code == 552 && says("storage", "mailbox")):
		return hintFull, false
	case is("5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10", "5.2.1", "5.2.3", "5.3.4") || says("size"):
		return "", aboutMail && reply.Code >= 500
	case reply.Code == 538 || says("starttls", "tls ", "encryption"):
		return hintTLS, false
	case step == StepAuth && reply.Code >= 500:
		return hintSignIn, false
	case is("5.4.5") || says("quota", "limit", "too many", "throttl", "credits"):
		return hintQuota, false
	case reply.Code < 500:
		return "", false
	case says("spf", "dkim", "dmarc"):
		return "publish SPF and DKIM records for the domain of mail.from", false
	case reply.Code == 530 || reply.Code == 535 || says("authenticat", "credentials"):
		return hintSignIn, false
	case says("helo", "ehlo"):
		return hintHelo, false
	case says("relay", "rcpthosts"):
		return hintRelay, false
	case says("client host", "blocked using", "blacklist", "blocklist", "suspended", "reputation"):
		return hintListed, false
	case step == StepSender || says("sender", "allowed to send", "authorized", "authorised"):
		return hintSender, false
	case step == StepRecipient && strings.HasPrefix(status, "5.7."):
		return hintRelay, false
	case !aboutMail || slices.Contains([]int{500, 502, 503, 504, 521}, reply.Code):
		return hintServer, false
	}
	return "", true
}
