package admin

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/email/address"
)

const maxBodyBytes = 64 << 10

// input has the fields of all API calls and console forms.
type input struct {
	Email string `json:"email"`
	Realm string `json:"realm"`
	Name  string `json:"name"`
}

// subject is the account that a request is about. It need not exist.
type subject struct {
	realm *app.Realm
	email string // or a user name, for a trace or a link
	name  string // the name for an account that an invitation creates
}

// action is a handler whose input has been read and checked.
type action func(http.ResponseWriter, *http.Request, subject) error

// withJSON returns a handler that reads the action's subject from a JSON body.
func (s *server) withJSON(act action) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		in, err := readJSON(r.Body)
		if err != nil {
			return err
		}
		// The realm belongs in the body, but ?realm= is honoured too. If it were
		// ignored, the call would act on an account in the wrong realm.
		if inURL := r.URL.Query().Get("realm"); inURL != "" {
			if in.Realm != "" && in.Realm != inURL {
				return invalidField("realm", "The URL and the body name different realms.")
			}
			in.Realm = inURL
		}
		return s.perform(w, r, in, act)
	}
}

// withForm returns a handler that reads the action's subject from a form.
func (s *server) withForm(act action) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if err := r.ParseForm(); err != nil {
			return unreadableBody(err)
		}
		in := input{Email: r.PostForm.Get("email"), Realm: r.Form.Get("realm"), Name: r.PostForm.Get("name")}
		return s.perform(w, r, in, act)
	}
}

// perform checks the input, and runs the action on the subject that it names.
func (s *server) perform(w http.ResponseWriter, r *http.Request, in input, act action) error {
	realm, err := s.findRealm(in.Realm)
	if err != nil {
		return err
	}
	if err := realm.Operator.CheckName(in.Email); err != nil {
		return err
	}
	email := strings.TrimSpace(in.Email)
	if parsed, err := address.Parse(email); err == nil {
		email = parsed.Text
	}
	return act(w, r, subject{realm: realm, email: email, name: in.Name})
}

func (s *server) findRealm(name string) (*app.Realm, error) {
	realm, err := s.Realm(name)
	if err != nil {
		return nil, unknownRealm(name, s.Settings.RealmNames()[1:])
	}
	return realm, nil
}

// readJSON refuses unknown fields, because a call with a misspelt "realm" would
// otherwise act on the main realm.
func readJSON(body io.Reader) (input, error) {
	var in input
	text, err := io.ReadAll(body)
	if err != nil {
		return in, unreadableBody(err)
	}
	text = bytes.TrimLeft(text, " \t\r\n\ufeff")
	if !utf8.Valid(text) || !json.Valid(text) || text[0] != '{' {
		return in, unreadableBody(errors.New(`send one JSON object in UTF-8, such as {"email":"ann@example.com"}`))
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&in)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return in, invalidField(wrong.Field, "The field "+wrong.Field+" must be a string.")
	}
	if err != nil {
		cause := strings.TrimPrefix(err.Error(), "json: ")
		return in, unreadableBody(errors.New(cause + "; the fields are email, realm and name"))
	}
	return in, nil
}
