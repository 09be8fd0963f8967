package password

import "crypto/rand"

// usualSaltBytes is the size of most applications' salts.
const usualSaltBytes = 16

func noSalt() []byte { return nil }

// binarySalt returns a function that makes salts of this many random bytes.
func binarySalt(size int) func() []byte {
	return func() []byte {
		salt := make([]byte, size)
		rand.Read(salt)
		return salt
	}
}

// hexSalt returns a function that makes salts of this many hexadecimal digits.
func hexSalt(length int) func() []byte {
	return func() []byte {
		digits := hexEncoding.encode(binarySalt(length)())
		return []byte(digits[:length])
	}
}

// textSalt returns a function that makes salts of this many letters and digits.
func textSalt(length int) func() []byte {
	return func() []byte {
		var salt []byte
		for len(salt) < length {
			for _, random := range binarySalt(length)() {
				character := cryptAlphabet[int(random)%len(cryptAlphabet)]
				if character != '.' && character != '/' {
					salt = append(salt, character)
				}
			}
		}
		return salt[:length]
	}
}
