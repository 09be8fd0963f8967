package command

import (
	"strings"
	"unicode"
)

// keptOutput is in bytes. With the rest of the error it fits an audit event.
const keptOutput = 600

// outputTail keeps the end of a program's output, where the cause of a failure usually is.
type outputTail struct {
	tail []byte
	cut  bool
}

func (o *outputTail) Write(data []byte) (int, error) {
	o.tail = append(o.tail, data...)
	if excess := len(o.tail) - keptOutput; excess > 0 {
		o.tail, o.cut = o.tail[excess:], true
	}
	return len(data), nil
}

// quoted returns the output as one line of valid text to follow an error, or "" if there was none.
func (o *outputTail) quoted() string {
	isGap := func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }
	text := strings.Join(strings.FieldsFunc(strings.ToValidUTF8(string(o.tail), "?"), isGap), " ")
	if text == "" {
		return ""
	}
	if o.cut {
		text = "…" + text
	}
	return ". It printed: " + text
}
