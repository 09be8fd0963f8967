package public

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/sparekey/sparekey/internal/mfa"
	"github.com/sparekey/sparekey/internal/reset"
)

const maxBody = 64 << 10

// input is every field of every form and JSON body.
type input struct {
	Email           string  `json:"email"`
	Token           string  `json:"token"`
	Code            string  `json:"code"`
	Password        string  `json:"password"`
	NewPassword     string  `json:"new_password"`
	Confirmation    *string `json:"password_confirmation"`
	ConfirmPassword *string `json:"confirm_password"`
	CurrentPassword string  `json:"current_password"`
	TOTPCode        string  `json:"totp_code"`
	RecoveryCode    string  `json:"recovery_code"`

	// Only pages send these.
	username, proof, nonce, ticket, next string
}

func (in *input) password() string      { return cmp.Or(in.Password, in.NewPassword) }
func (in *input) confirmation() *string { return cmp.Or(in.Confirmation, in.ConfirmPassword) }

func (in *input) factor() mfa.Factor {
	return mfa.Factor{TOTPCode: in.TOTPCode, RecoveryCode: in.RecoveryCode, Proof: in.proof}
}

// withInput reads the body before next runs.
func withInput(next handler) handler {
	return func(v *visit) {
		if err := v.readInput(); err != nil {
			v.refuse(err, nil)
			return
		}
		next(v)
	}
}

func (v *visit) readInput() error {
	if v.r.ContentLength > maxBody {
		return errTooLarge
	}
	body, err := io.ReadAll(http.MaxBytesReader(v.w, v.r.Body, maxBody))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return errTooLarge
	} else if err != nil {
		return errUnreadable
	}
	// By its look, since "curl -d" and a bare fetch() mislabel their JSON. No
	// browser starts a form with a brace.
	if object := bytes.TrimLeft(body, " \t\r\n\ufeff"); bytes.HasPrefix(object, []byte("{")) {
		v.json = true
		return v.in.fromJSON(object)
	}
	form, err := parseForm(v.r.Header.Get("Content-Type"), body)
	if err != nil {
		return errUnreadable
	}
	return v.in.fromForm(form)
}

// notTextError names a JSON field that holds something other than a string.
type notTextError struct{ field string }

func (e *notTextError) Error() string { return e.field + " is not a string" }

func (in *input) fromJSON(body []byte) error {
	// encoding/json would put U+FFFD in place of either, and so set a password
	// other than the one that was sent.
	if !utf8.Valid(body) || hasLoneSurrogate(body) {
		return errUnreadable
	}
	err := json.Unmarshal(body, in)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return &notTextError{wrong.Field}
	} else if err != nil {
		return errUnreadable
	}
	return nil
}

func hasLoneSurrogate(body []byte) bool {
	const width = len(`\u0000`)
	escaped := func(at int) rune {
		if at+width > len(body) || body[at] != '\\' || body[at+1] != 'u' {
			return 0
		}
		unit, _ := strconv.ParseUint(string(body[at+2:at+width]), 16, 16) // Unmarshal refuses bad digits
		return rune(unit)
	}
	for i := 0; i < len(body); i++ {
		if body[i] != '\\' {
			continue
		}
		if first := escaped(i); utf16.IsSurrogate(first) {
			if utf16.DecodeRune(first, escaped(i+width)) == unicode.ReplacementChar {
				return true
			}
			i += width
		}
		i++ // what follows a backslash starts no escape
	}
	return false
}

func parseForm(contentType string, body []byte) (url.Values, error) {
	mediaType, params, _ := mime.ParseMediaType(contentType)
	switch mediaType {
	case "application/x-www-form-urlencoded":
		return url.ParseQuery(string(body))
	case "multipart/form-data":
		// All of it fits in memory, so no file is left to remove.
		form, err := multipart.NewReader(bytes.NewReader(body), params["boundary"]).ReadForm(maxBody)
		if err != nil {
			return nil, err
		}
		return form.Value, nil
	}
	return nil, errUnreadable
}

func (in *input) fromForm(form url.Values) error {
	for name, values := range form {
		// Such a name is JSON that was sent as a form, and not as an object in UTF-8.
		if !utf8.ValidString(name) || strings.ContainsAny(name, "{\"\x00") || slices.ContainsFunc(values, func(s string) bool { return !utf8.ValidString(s) }) {
			return errUnreadable
		}
	}
	optional := func(name string) *string {
		if !form.Has(name) {
			return nil
		}
		return new(form.Get(name))
	}
	*in = input{
		Email:           form.Get("email"),
		Token:           form.Get("token"),
		Code:            form.Get("code"),
		Password:        form.Get("password"),
		NewPassword:     form.Get("new_password"),
		Confirmation:    optional("password_confirmation"),
		ConfirmPassword: optional("confirm_password"),
		TOTPCode:        form.Get("totp_code"),
		RecoveryCode:    form.Get("recovery_code"),
		username:        form.Get("username"),
		CurrentPassword: form.Get("current_password"),
		proof:           form.Get("proof"),
		nonce:           form.Get("nonce"),
		ticket:          form.Get("ticket"),
		next:            form.Get("next"),
	}
	return nil
}

// key is what the request offers to open a link with, wherever it put that.
func (v *visit) key() reset.Key {
	return reset.Key{Token: cmp.Or(v.pathToken, v.in.Token, queryToken(v.r.URL)), Email: v.in.Email, Code: v.in.Code}
}

// queryToken is more forgiving than URL.Query, which drops a value that a mail
// program has ended with ";" or "%".
func queryToken(u *url.URL) string {
	for pair := range strings.SplitSeq(u.RawQuery, "&") {
		if name, raw, _ := strings.Cut(pair, "="); strings.EqualFold(name, "token") {
			if token, err := url.QueryUnescape(raw); err == nil {
				raw = token
			}
			return strings.ToValidUTF8(raw, "")
		}
	}
	return ""
}
