package ldap

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
)

const guidSize = 16

// formatGUID writes a binary objectGUID as Windows shows it. It returns "" if the
// value is not a GUID.
func formatGUID(stored string) string {
	if len(stored) != guidSize {
		return ""
	}
	b := swapGUID([]byte(stored))
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

// parseGUID is the inverse of formatGUID. It returns "" if the text is not a GUID.
func parseGUID(text string) string {
	b, err := hex.DecodeString(strings.ReplaceAll(text, "-", ""))
	if err != nil || len(b) != guidSize {
		return ""
	}
	return string(swapGUID(b))
}

// swapGUID reverses the bytes of the first three fields, which are stored little-endian.
func swapGUID(b []byte) []byte {
	slices.Reverse(b[:4])
	slices.Reverse(b[4:6])
	slices.Reverse(b[6:8])
	return b
}
