package smtp

import (
	"errors"
	"fmt"
	"io"
	"net/textproto"
	"slices"

	"github.com/sparekey/sparekey/internal/outbound"
)

// Error is a step of the conversation that failed. It records what happened. The
// public mail package decides what that means for a retry.
type Error struct {
	Step string
	// Code is the code of the server's reply, or 0 if there was no reply.
	Code int
	// Unanswered is set if the whole message was written and no reply came.
	Unanswered bool
	// Hint says what the operator can change. It is empty if nothing would help.
	Hint string
	// Err is the cause, with secrets hidden.
	Err error
}

func (e *Error) Error() string { return e.Step + ": " + e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

// stepError describes a failed step. It hides the given secrets and the server's
// password in whatever the server said.
func (s *Server) stepError(step string, err error, secrets ...string) *Error {
	secrets = slices.Concat(secrets, s.credentials())
	if reply, ok := errors.AsType[*textproto.Error](err); ok {
		cause := errors.New(quoteReply(reply, secrets))
		return &Error{Step: step, Code: reply.Code, Hint: hintForReply(step, reply), Err: cause}
	}
	cause := err
	if garbled, ok := errors.AsType[textproto.ProtocolError](err); ok {
		cause = errors.New("the answer is not SMTP: " + outbound.Quote(string(garbled), secrets...))
	} else if errors.Is(err, io.EOF) {
		cause = fmt.Errorf("the server closed the connection: %w", err)
	}
	return &Error{Step: step, Hint: s.hintWithoutReply(step, err), Err: cause}
}

func quoteReply(reply *textproto.Error, secrets []string) string {
	return fmt.Sprintf("%d %s", reply.Code, outbound.Quote(reply.Msg, secrets...))
}
