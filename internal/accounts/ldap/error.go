package ldap

import (
	"errors"
	"fmt"

	goldap "github.com/go-ldap/ldap/v3"
)

// fault is a failed step, with what the operator can do about it.
type fault struct {
	step  string
	cause error
	fix   string
}

func (f *fault) Error() string { return fmt.Sprintf("directory: %s: %v; %s", f.step, f.cause, f.fix) }
func (f *fault) Unwrap() error { return f.cause }

// errUnreadable is a fault of one entry, which holds up no other.
var errUnreadable = errors.New("cannot read")

func unreadable(dn, what, fix string) error {
	return &fault{"entries", fmt.Errorf("%w %s of %s", errUnreadable, what, dn), fix}
}

func searchFault(err error) error {
	fix := "check that the directory is up, and see its log"
	switch {
	case goldap.IsErrorAnyOf(err, goldap.LDAPResultNoSuchObject, goldap.LDAPResultReferral, goldap.LDAPResultInsufficientAccessRights):
		fix = "check accounts.base_dn, and that accounts.bind_dn may search it"
	case goldap.IsErrorAnyOf(err, goldap.LDAPResultSizeLimitExceeded, goldap.LDAPResultAdminLimitExceeded):
		fix = "raise the directory's limits for accounts.bind_dn (OpenLDAP: size.prtotal=unlimited)"
	}
	return &fault{"search", err, fix}
}

func writeFault(err error, grant string) error {
	fix := "see the directory's log, and run sparekey doctor"
	switch {
	case err == nil:
		return nil
	case goldap.IsErrorWithCode(err, goldap.LDAPResultInsufficientAccessRights):
		fix = grant
	case goldap.IsErrorAnyOf(err, goldap.LDAPResultReferral, goldap.LDAPResultUnwillingToPerform):
		fix = "check that accounts.url names a server that takes writes, not a read-only replica"
	}
	return &fault{"write rights", err, fix}
}

// answered tells the directory's own result from a broken connection.
func answered(err error) bool {
	result, ok := errors.AsType[*goldap.Error](err)
	return ok && result.Packet != nil && result.ResultCode != goldap.ErrorNetwork
}
