package config

import (
	"encoding"
	"fmt"
	"net/netip"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/sparekey/sparekey/internal/operator/hint"
)

// decode sets a field from an entry. The caller names the key in the error.
func decode(field reflect.Value, key string, e entry) *Error {
	if field.Kind() == reflect.Pointer {
		field.Set(reflect.New(field.Type().Elem()))
		field = field.Elem()
	}
	if e.list != nil && key == operatorsKey {
		return &Error{Problem: "is a list, not a table", Hint: operatorsHint}
	}
	if e.list != nil && field.Kind() != reflect.Slice {
		return &Error{Problem: "takes one value, not a list", Hint: "remove the brackets"}
	}
	text := strings.TrimSpace(e.text)
	switch target := field.Addr().Interface().(type) {
	case *string:
		if isSecret(key) {
			*target = e.text
		} else {
			*target = resolvePath(key, text, e.folder)
		}
	case *bool:
		switch strings.ToLower(text) {
		case "true", "yes", "on", "1":
			*target = true
		case "false", "no", "off", "0":
			*target = false
		default:
			return wrongType(text, "true or false", "write one of those")
		}
	case *int:
		n, err := strconv.ParseUint(strings.ReplaceAll(text, "_", ""), 10, 31)
		if err != nil {
			return wrongType(text, "a whole number", "write digits only")
		}
		*target = int(n)
	case *time.Duration:
		d, err := ParseDuration(text)
		if err != nil {
			return wrongType(text, "a duration", `write a number and its unit, such as "90s", "30m", "1h" or "7d"`)
		}
		*target = d
	case *[]string:
		if key == "accounts.end_sessions" {
			*target = e.items(singleItem) // SQL has commas of its own
		} else {
			*target = e.items(commaSeparated)
		}
	case *[]netip.Prefix:
		*target = nil
		for _, item := range e.items(commaSeparated) {
			network, err := parseNetwork(item)
			if err != nil {
				return wrongType(item, "an IP address or network", `write it like "127.0.0.1" or "10.0.0.0/8"`)
			}
			*target = append(*target, network)
		}
	case *Operators:
		operators, wrong := parseOperators(text)
		*target = operators
		return wrong
	case encoding.TextUnmarshaler:
		if err := target.UnmarshalText([]byte(strings.Join(e.items(commaSeparated), ","))); err != nil {
			problem, advice := hint.Split(err)
			return &Error{Problem: "is wrong: " + problem, Hint: advice}
		}
	default:
		panic("config: no decoder for " + field.Type().String())
	}
	return nil
}

func wrongType(text, wanted, advice string) *Error {
	return &Error{Problem: fmt.Sprintf("is %q, which is not %s", text, wanted), Hint: advice}
}

func commaSeparated(text string) []string { return strings.Split(text, ",") }

func singleItem(text string) []string { return []string{text} }

// items returns the entry as a list. A variable can hold only text, so the text
// may be a TOML array too. Any other text is passed to split.
func (e entry) items(split func(text string) []string) []string {
	written := e.list
	if written == nil {
		text := strings.TrimSpace(e.text)
		if array, ok := parseArray(text); ok {
			written = array
		} else {
			written = split(text)
		}
	}
	items := []string{} // never nil: an empty list overrides a preset's list, and nil does not
	for _, item := range written {
		item = strings.TrimSpace(item)
		if item != "" {
			items = append(items, item)
		}
	}
	return items
}

// parseArray reads a TOML array of strings.
func parseArray(text string) ([]string, bool) {
	if !strings.HasPrefix(text, "[") {
		return nil, false
	}
	var document struct{ Items []string }
	err := toml.Unmarshal([]byte("Items = "+text), &document)
	return document.Items, err == nil
}

// ParseDuration is [time.ParseDuration] in any letter case, with days: "7d12h".
func ParseDuration(text string) (time.Duration, error) {
	text = strings.ToLower(strings.ReplaceAll(text, " ", ""))
	count, rest, hasDays := strings.Cut(text, "d")
	days, err := strconv.ParseUint(count, 10, 16)
	if hasDays && err == nil {
		text = fmt.Sprintf("%dh%s", days*24, rest)
	}
	return time.ParseDuration(text)
}

// parseNetwork takes a single address as a network of one.
func parseNetwork(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		return addr.Unmap().Prefix(addr.Unmap().BitLen())
	}
	network, err := netip.ParsePrefix(text)
	return network.Masked(), err
}
