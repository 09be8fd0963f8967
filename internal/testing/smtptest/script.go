package smtptest

import (
	"context"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/emersion/go-smtp"
)

// Step is a point in the conversation at which the server answers.
type Step string

const (
	Greeting  Step = "greeting"
	Auth      Step = "auth"
	Sender    Step = "sender"
	Recipient Step = "recipient"
	Data      Step = "data" // after the whole message
)

// Rule replaces the server's answer at one step.
type Rule struct {
	Step Step
	// To limits a Recipient or Data rule to one address.
	To string
	// Times is how often the rule applies; 0 means until ClearRules.
	Times int
	// Reply is a whole reply, such as "451 4.3.0 try later".
	Reply string
	// Stall withholds the answer until ClearRules or Stop, and Drop hangs up
	// instead of answering. At Data, both come after the mail is received.
	Stall, Drop bool

	cleared chan struct{}
}

// Script adds rules. Of those that match, the oldest applies.
func (s *Server) Script(rules ...Rule) {
	s.script.mu.Lock()
	defer s.script.mu.Unlock()
	for _, rule := range rules {
		rule.cleared = make(chan struct{})
		s.script.rules = append(s.script.rules, rule)
	}
}

// ClearRules removes every rule, and lets stalled conversations go on.
func (s *Server) ClearRules() {
	s.script.mu.Lock()
	defer s.script.mu.Unlock()
	for _, rule := range s.script.rules {
		close(rule.cleared)
	}
	s.script.rules = nil
}

// Misbehaved is how often a rule has applied.
func (s *Server) Misbehaved() int {
	s.script.mu.Lock()
	defer s.script.mu.Unlock()
	return s.script.applied
}

type script struct {
	mu      sync.Mutex
	rules   []Rule
	applied int
}

// spent is the Times of a rule that has been used up, since 0 means "always".
const spent = -1

// match returns the zero Rule, which changes nothing, if none applies.
func (s *script) match(step Step, to string) Rule {
	s.mu.Lock()
	defer s.mu.Unlock()
	at := slices.IndexFunc(s.rules, func(rule Rule) bool {
		return rule.Step == step && rule.Times != spent && (rule.To == "" || strings.EqualFold(rule.To, to))
	})
	if at < 0 {
		return Rule{}
	}
	s.applied++
	rule := &s.rules[at]
	if rule.Times == 1 {
		rule.Times = spent
	} else if rule.Times > 1 {
		rule.Times--
	}
	return *rule
}

// misbehave stalls or drops the connection if the rule says so.
func (r Rule) misbehave(running context.Context, conn net.Conn) {
	if r.Stall {
		select {
		case <-r.cleared:
		case <-running.Done():
		}
	}
	if r.Drop {
		conn.Close()
	}
}

// reply returns the rule's Reply as an error, because go-smtp takes every custom
// answer in that form, even a success.
func (r Rule) reply() error {
	if r.Reply == "" {
		return nil
	}
	digits, text, _ := strings.Cut(r.Reply, " ")
	code, err := strconv.Atoi(digits)
	if err != nil {
		panic("smtptest: a Reply must begin with its code: " + r.Reply)
	}
	return &smtp.SMTPError{Code: code, EnhancedCode: smtp.NoEnhancedCode, Message: text}
}
