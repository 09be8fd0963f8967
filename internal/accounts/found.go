package accounts

import (
	"slices"

	"github.com/sparekey/sparekey/account"
)

// KeepOldest applies [MaxPerAddress] to the accounts of one address, given oldest first.
func KeepOldest(oldestFirst []account.Account) Found {
	var enabled, disabled []account.Account
	for _, acct := range oldestFirst {
		if acct.Disabled {
			disabled = append(disabled, acct)
		} else {
			enabled = append(enabled, acct)
		}
	}
	ordered := slices.Concat(enabled, disabled)
	kept := min(len(ordered), MaxPerAddress)
	return Found{Accounts: ordered[:kept], Omitted: len(ordered) - kept}
}
