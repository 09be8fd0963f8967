package smtp

import (
	"crypto/tls"
	"errors"
	"net/textproto"
	"slices"
	"strings"
)

const (
	hintSignIn = "check mail.username and mail.password; many providers want an app password or an SMTP key"
	hintSender = "set mail.from to an address that this server lets you send as"
	hintRelay  = "the server will not pass this mail on: " +
		"set mail.username and mail.password, or allow this machine on the server"
	hintQuota  = "a quota is used up: raise it with the provider, or lower mail.rate"
	hintFull   = "the recipient's mailbox is full"
	hintTLS    = "the server wants TLS: remove tls=none from mail.url, or use smtps://"
	hintHelo   = "add ?helo=NAME to mail.url, with this machine's full host name"
	hintListed = "the server distrusts this machine or account: ask its provider, or point mail.url at another"
	hintServer = "check the server at mail.url, and its log"
	hintBusy   = "add ?connections=1 to mail.url"
)

// hintWithoutReply returns advice for a failure of the network, of TLS, or of a
// feature that the server lacks.
func (s *Server) hintWithoutReply(step string, err error) string {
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
		return "remove tls=none from mail.url, as most servers offer a sign-in only over TLS, " +
			"or unset mail.username and mail.password"
	case errors.Is(err, errNoAuth):
		return "unset mail.username and mail.password, or point mail.url at the submission port, 587"
	case errors.Is(err, errNoMethod):
		return "allow AUTH PLAIN or LOGIN on the server, or point mail.url at a relay"
	}
	return hintServer
}

// hintForReply returns advice for a refusal, or "" if no setting is to blame. The
// step alone does not show the cause, because servers often wait until the
// recipient or the message before they refuse the sender, the sign-in or relaying.
//
// A 5xx refusal of a recipient or message is retried only if it has a hint. A
// doubtful reply should therefore get one: a needless retry loses nothing.
func hintForReply(step string, reply *textproto.Error) string {
	text := matchableText(reply.Msg)
	status, _, _ := strings.Cut(text, " ") // the RFC 3463 code, if there is one
	says := func(phrases ...string) bool {
		return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(text, phrase) })
	}
	statusIs := func(codes ...string) bool { return slices.Contains(codes, status) }

	aboutThisMail := step == StepRecipient || step == StepMessage
	mailboxFull := statusIs("4.2.2", "5.2.2") || (reply.Code == 552 && says("storage", "mailbox"))
	commandNotAccepted := slices.Contains([]int{500, 502, 503, 504, 521}, reply.Code)

	// The order matters: the more specific signs come first.
	switch {
	case says("too many conn", "concurrent conn", "thread limit"):
		return hintBusy
	case statusIs("5.1.7", "5.1.8", "5.7.60"),
		says("sender address", "sender verif", "from address", "sendas", "send as", "not verified"):
		return hintSender
	case step == StepRecipient && mailboxFull:
		// At a later step, Microsoft 365 uses the same codes for the sender's mailbox.
		return hintFull
	case statusIs("5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10", "5.2.1", "5.2.3", "5.3.4"), says("size"):
		return "" // the recipient does not exist, or the message is too large
	case reply.Code == 538, says("starttls", "tls ", "encryption"):
		return hintTLS
	case step == StepAuth && reply.Code >= 500:
		return hintSignIn
	case statusIs("5.4.5"), says("quota", "limit", "too many", "throttl", "credits"):
		return hintQuota
	case reply.Code < 500:
		return "" // a temporary failure
	case says("spf", "dkim", "dmarc"):
		return "publish SPF and DKIM records for the domain of mail.from"
	case reply.Code == 530, reply.Code == 535, says("authenticat", "credentials"):
		return hintSignIn
	case says("helo", "ehlo"):
		return hintHelo
	case says("relay", "rcpthosts"):
		return hintRelay
	case says("client host", "blocked using", "blacklist", "blocklist", "suspended", "reputation"):
		return hintListed
	case step == StepSender, says("sender", "allowed to send", "authorized", "authorised"):
		return hintSender
	case step == StepRecipient && strings.HasPrefix(status, "5.7."):
		return hintRelay
	case !aboutThisMail, commandNotAccepted:
		return hintServer
	}
	return ""
}

// matchableText returns a reply in lower case, without addresses and links. Those
// could contain any of the phrases that hintForReply looks for.
func matchableText(reply string) string {
	words := slices.DeleteFunc(strings.Fields(strings.ToLower(reply)), func(word string) bool {
		return strings.Contains(word, "@") || strings.Contains(word, "://")
	})
	return strings.Join(words, " ")
}
