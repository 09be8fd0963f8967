package password

import (
	"regexp"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// MaxBytes is the longest password that is accepted anywhere.
const MaxBytes = 1024

// Policy is a named set of rules. The zero value acts as [Standard].
type Policy string

const (
	Standard Policy = "standard" // at least 8 characters, and not easy to guess
	Classic  Policy = "classic"  // Standard, with each class of character, and not the current password
	NIST     Policy = "nist"     // Standard, with at least 15 characters
)

// Rule is one demand on a new password.
type Rule string

const (
	RuleLength   Rule = "length"
	RuleUpper    Rule = "upper"
	RuleLower    Rule = "lower"
	RuleDigit    Rule = "digit"
	RuleSpecial  Rule = "special"
	RuleCommon   Rule = "common"
	RulePersonal Rule = "personal"
	// RuleReused needs the account's current hash, so [Policy.Broken] leaves it
	// to the caller.
	RuleReused Rule = "reused"
)

// ParsePolicy reads the setting password.policy. Empty means [Standard].
func ParsePolicy(name string) (Policy, error) {
	policy := Policy(name)
	switch policy {
	case "":
		return Standard, nil
	case Standard, Classic, NIST:
		return policy, nil
	}
	return "", wrongValue("password.policy", `"`+name+`" is not a policy`, "use standard, classic or nist")
}

// MinLength returns the shortest allowed length, in Unicode code points.
func (p Policy) MinLength() int {
	if p == NIST {
		return 15
	}
	return 8
}

// Rules lists the policy's rules in the order in which a form shows them.
func (p Policy) Rules() []Rule {
	if p == Classic {
		return []Rule{RuleLength, RuleUpper, RuleLower, RuleDigit, RuleSpecial, RuleCommon, RulePersonal, RuleReused}
	}
	return []Rule{RuleLength, RuleCommon, RulePersonal}
}

// Pattern returns what a password must contain to meet a character rule, and ""
// for other rules. It means the same in Go and in JavaScript with the u flag.
func (r Rule) Pattern() string {
	switch r {
	case RuleUpper:
		return `\p{Lu}`
	case RuleLower:
		return `\p{Ll}`
	case RuleDigit:
		return `\p{Nd}`
	case RuleSpecial:
		return `[^\p{L}\p{M}\p{Nd}]`
	}
	return ""
}

var patterns = sync.OnceValue(func() map[Rule]*regexp.Regexp {
	compiled := map[Rule]*regexp.Regexp{}
	for _, rule := range Classic.Rules() {
		if pattern := rule.Pattern(); pattern != "" {
			compiled[rule] = regexp.MustCompile(pattern)
		}
	}
	return compiled
})

// Broken returns the rules that the password does not meet. Personal words are
// the account's address, name and user name, and the application's name.
func (p Policy) Broken(password string, personal ...string) []Rule {
	// NFC joins a letter and its accent, so that they count as one character.
	password = norm.NFC.String(password)
	var broken []Rule
	for _, rule := range p.Rules() {
		if p.breaks(rule, password, personal) {
			broken = append(broken, rule)
		}
	}
	return broken
}

func (p Policy) breaks(rule Rule, password string, personal []string) bool {
	switch rule {
	case RuleLength:
		return utf8.RuneCountInString(password) < p.MinLength()
	case RuleCommon:
		return isCommon(password)
	case RulePersonal:
		return isPersonalWord(password, personal)
	case RuleReused:
		return false
	}
	return !patterns()[rule].MatchString(password)
}
