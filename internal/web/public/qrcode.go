package public

import (
	"bytes"
	"encoding/base64"
	"html/template"
	"image/png"
	"slices"
	"strings"

	"github.com/pquerna/otp"
)

// qrCode draws an otpauth:// address. It returns the image as a data: address, so
// that no further request has to carry the secret.
func qrCode(uri string) (template.URL, error) {
	const pixels = 208
	key, err := otp.NewKeyFromURL(uri)
	if err != nil {
		return "", err
	}
	image, err := key.Image(pixels, pixels)
	if err != nil {
		return "", err
	}
	var file bytes.Buffer
	if err := png.Encode(&file, image); err != nil {
		return "", err
	}
	return template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(file.Bytes())), nil
}

// groupByFour splits a key into groups, which are easier to type. Authenticator
// apps ignore the spaces.
func groupByFour(key string) string {
	var groups []string
	for group := range slices.Chunk([]byte(key), 4) {
		groups = append(groups, string(group))
	}
	return strings.Join(groups, " ")
}
