package password

import (
	"fmt"

	"golang.org/x/crypto/bcrypt"

	"github.com/sparekey/sparekey/internal/config"
)

// minBcryptRoom is how many of bcrypt's bytes must be left for the password. It
// is enough for every policy.
const minBcryptRoom = 16

// wrongValue returns the error for a setting whose value cannot be used.
func wrongValue(key, problem, hint string) error {
	return &config.Error{Key: key, Problem: "is wrong: " + problem, Hint: hint}
}

func checkPepper(f format, pepper string) error {
	if pepper != "" && f.pepper == noPepper {
		return wrongValue("password.pepper",
			f.name+" uses no pepper, so its sign-in would refuse every new password",
			"remove the setting")
	}
	const maxBcryptPepper = bcryptMaxBytes - minBcryptRoom
	if f.name == "bcrypt" && len(pepper) > maxBcryptPepper {
		return wrongValue("password.pepper",
			fmt.Sprintf("bcrypt reads only %d bytes of password and pepper together", bcryptMaxBytes),
			fmt.Sprintf(`use a pepper of at most %d bytes, or password.hash = "argon2id"`, maxBcryptPepper))
	}
	return nil
}

func missingPepper(f format) error {
	hint := "set it to the secret that the application mixes into its hashes"
	if f.name == flaskSecurityName {
		hint = "set it to the application's SECURITY_PASSWORD_SALT"
	}
	return &config.Error{
		Key:     "password.pepper",
		Problem: fmt.Sprintf("is not set, and the %s format cannot work without it", f.name),
		Hint:    hint,
	}
}

func checkCosts(settings config.Password) error {
	minMemoryKiB := minMemoryKiBPerLane * max(1, settings.Argon2Threads)
	ranges := []struct {
		key              string
		value, low, high int
	}{
		{"argon2_threads", settings.Argon2Threads, 1, maxLanes},
		{"argon2_memory_kib", settings.Argon2Memory, minMemoryKiB, maxMemoryKiB},
		{"argon2_time", settings.Argon2Time, 1, maxPasses},
		{"bcrypt_cost", settings.BcryptCost, bcrypt.MinCost, maxBcryptCost},
		{"pbkdf2_iterations", settings.PBKDF2Rounds, 1, maxRounds},
	}
	for _, r := range ranges {
		if r.value == 0 {
			continue
		}
		if r.value < r.low || r.value > r.high {
			return wrongValue("password."+r.key,
				fmt.Sprintf("%d is out of range", r.value),
				fmt.Sprintf("use %d to %d, or remove the setting for the default", r.low, r.high))
		}
	}
	return nil
}
