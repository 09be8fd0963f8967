package config

import (
	"fmt"
	"strings"
)

// UnknownRealm returns the error for a name that is none of the settings' realms.
func (s *Settings) UnknownRealm(name string) *Error {
	advice := "the settings have no [realms.NAME] section"
	if named := s.RealmNames()[1:]; len(named) > 0 {
		advice = "use one of: " + strings.Join(named, ", ")
	}
	return &Error{Problem: fmt.Sprintf("there is no realm %q", name), Hint: advice}
}
