package password

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/sparekey/sparekey/account"
)

// refusal says why the password cannot be stored whole in this layout, or returns nil.
func (h *Hasher) refusal(l layout, password string, salt []byte) *account.RefusedError {
	if l.truncatesPassword() {
		if refusal := h.refuseLongForBcrypt(l, password, salt); refusal != nil {
			return refusal
		}
	}
	if l.passesToCrypt() && len(password) > cryptMaxBytes {
		return tooLong(cryptMaxBytes)
	}
	// Libraries written in C stop reading at NUL, or throw.
	if l.truncatesPassword() || l.passesToCrypt() {
		if refusal := refuseNUL(password); refusal != nil {
			return refusal
		}
	}
	if h.format.refuse != nil {
		if refusal := h.format.refuse(password); refusal != nil {
			return refusal
		}
	}
	if len(password) > MaxBytes {
		return tooLong(MaxBytes)
	}
	return nil
}

func (h *Hasher) refuseLongForBcrypt(l layout, password string, salt []byte) *account.RefusedError {
	room := l.bcryptRoom(h.settings.Pepper, salt)
	if h.format.pepper == wholePepper {
		room -= len(h.settings.Pepper)
	}
	preparedBytes := len(h.secret(password).password)
	if preparedBytes <= room {
		return nil
	}
	// What the application adds, such as WordPress's backslashes, takes up room
	// too. That at most doubles the length, so half of the room always fits.
	addedBytes := max(0, preparedBytes-len(password))
	return tooLong(max(room/2, room-addedBytes))
}

func tooLong(maxBytes int) *account.RefusedError {
	return &account.RefusedError{Reason: "This password is too long. Choose a shorter one.", MaxBytes: maxBytes}
}

func hasControlCharacter() *account.RefusedError {
	return &account.RefusedError{
		Reason: "This password holds an invisible control character. Type it instead of pasting it.",
	}
}

func refuseNUL(password string) *account.RefusedError {
	if strings.Contains(password, "\x00") {
		return hasControlCharacter()
	}
	return nil
}

func refuseControlCharacters(password string) *account.RefusedError {
	if strings.ContainsFunc(password, unicode.IsControl) {
		return hasControlCharacter()
	}
	return nil
}

// refuseManyAccents refuses what Go would normalise differently from the
// application: Go alone breaks up a run of over 30 accents with a joiner.
func refuseManyAccents(form norm.Form, password string) *account.RefusedError {
	if strings.Count(form.String(password), norm.GraphemeJoiner) != strings.Count(password, norm.GraphemeJoiner) {
		return &account.RefusedError{Reason: "This password has too many accents on one letter. Remove some."}
	}
	return nil
}
