package admin

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/sparekey/sparekey/internal/app"
	"github.com/sparekey/sparekey/internal/email/address"
)

const maxBody = 64 << 10

// input is every field of every call and form.
type input struct {
	Email string `json:"email"`
	Realm string `json:"realm"`
	Name  string `json:"name"`
}

// subject is whom a request is about.
type subject struct {
	realm *app.Realm
	email string // or a user name, for a trace or a link
	name  string // to greet a new account by
}

type action func(http.ResponseWriter, *http.Request, subject) error

// call reads a JSON body for an action.
func (s *server) call(act action) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		in, err := readJSON(r.Body)
		if err != nil {
			return err
		}
		// Were it ignored there, the call would act on the wrong account.
		inURL := r.URL.Query().Get("realm")
		if in.Realm = cmp.Or(in.Realm, inURL); inURL != "" && inURL != in.Realm {
			return invalid("realm", "The URL and the body name different realms.")
		}
		return s.perform(w, r, in, act)
	}
}

// button reads a form for an action.
func (s *server) button(act action) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		if err := r.ParseForm(); err != nil {
			return unreadable(err)
		}
		return s.perform(w, r, input{r.PostForm.Get("email"), r.Form.Get("realm"), r.PostForm.Get("name")}, act)
	}
}

func (s *server) perform(w http.ResponseWriter, r *http.Request, in input, act action) error {
	realm, err := s.realm(in.Realm)
	if err != nil {
		return err
	}
	if err := realm.Flow.CheckName(in.Email); err != nil {
		return err
	}
	name := strings.TrimSpace(in.Email)
	if parsed, err := address.Parse(name); err == nil {
		name = parsed.Text
	}
	return act(w, r, subject{realm, name, in.Name})
}

func (s *server) realm(name string) (*app.Realm, error) {
	realm, err := s.Realm(name)
	if err != nil {
		return nil, refusal(http.StatusNotFound, "NO-REALM", sentence(err))
	}
	return realm, nil
}

// readJSON refuses unknown fields, since a misspelt "realm" would mean the main one.
func readJSON(body io.Reader) (in input, _ error) {
	text, err := io.ReadAll(body)
	if err != nil {
		return in, unreadable(err)
	}
	text = bytes.TrimLeft(text, " \t\r\n\ufeff")
	if !utf8.Valid(text) || !json.Valid(text) || text[0] != '{' {
		return in, unreadable(errors.New(`send one JSON object in UTF-8, such as {"email":"ann@example.com"}`))
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&in)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return in, invalid(wrong.Field, "The field "+wrong.Field+" must be a string.")
	} else if err != nil {
		return in, unreadable(errors.New(strings.TrimPrefix(err.Error(), "json: ") + "; the fields are email, realm and name"))
	}
	return in, nil
}
