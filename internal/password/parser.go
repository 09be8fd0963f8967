package password

import (
	"math/bits"
	"strconv"
	"strings"
)

// parser reads the parts of a hash and remembers whether any was malformed, so
// that a decoder has to check only once, at its end.
type parser struct {
	failed bool
}

func (p *parser) ok() bool { return !p.failed }

func (p *parser) require(condition bool) {
	if !condition {
		p.failed = true
	}
}

// split always returns count parts. They are empty if the text has another number.
func (p *parser) split(text, separator string, count int) []string {
	parts := strings.Split(text, separator)
	if len(parts) != count {
		p.failed = true
		return make([]string, count)
	}
	return parts
}

func (p *parser) number(text string) int {
	n, err := strconv.ParseUint(text, 10, 31)
	p.require(err == nil)
	return int(n)
}

// log2 reads a power of two and returns its exponent.
func (p *parser) log2(text string) int {
	n := uint(p.number(text))
	p.require(bits.OnesCount(n) == 1)
	return bits.TrailingZeros(n)
}

// bytes decodes a part that must not be empty.
func (p *parser) bytes(text string, e encoding) []byte {
	value, err := e.decode(text)
	p.require(err == nil && len(value) > 0)
	return value
}

// exactBytes also requires the very text that the encoding would write. An
// application that compares text does not take upper-case hex for lower-case.
func (p *parser) exactBytes(text string, e encoding) []byte {
	value := p.bytes(text, e)
	p.require(e.encode(value) == text)
	return value
}

func cutPrefixInAnyCase(text, prefix string) (string, bool) {
	if len(text) < len(prefix) || !strings.EqualFold(text[:len(prefix)], prefix) {
		return text, false
	}
	return text[len(prefix):], true
}
