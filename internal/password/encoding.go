package password

import (
	"encoding/base64"
	"encoding/hex"
	"strings"
)

// encoding is a way to write bytes as text.
type encoding struct {
	encode func([]byte) string
	decode func(string) ([]byte, error)
}

var (
	hexEncoding      = encoding{encode: hex.EncodeToString, decode: hex.DecodeString}
	upperHexEncoding = encoding{
		encode: func(value []byte) string { return strings.ToUpper(hex.EncodeToString(value)) },
		decode: hex.DecodeString,
	}
	base64Encoding         = fromBase64(base64.StdEncoding)
	unpaddedBase64Encoding = fromBase64(base64.RawStdEncoding)
	// textEncoding is for a salt whose own characters are hashed.
	textEncoding = encoding{
		encode: func(value []byte) string { return string(value) },
		decode: func(text string) ([]byte, error) { return []byte(text), nil },
	}
)

func fromBase64(variant *base64.Encoding) encoding {
	return encoding{encode: variant.EncodeToString, decode: variant.DecodeString}
}

// cryptAlphabet has the characters of the salts and keys of crypt(3), bcrypt and phpass.
const cryptAlphabet = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"

func inCryptAlphabet(text string) bool { return strings.Trim(text, cryptAlphabet) == "" }
