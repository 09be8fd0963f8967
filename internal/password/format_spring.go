package password

import (
	"fmt"
	"strconv"
)

// springFormat has each layout with an {id}, for the delegating encoder, and bare,
// for a single encoder. Neither reads the other's hashes.
func springFormat() format {
	var layouts []layout
	for _, l := range bcryptLayouts(10) {
		layouts = append(layouts, l.withPrefix("{bcrypt}"), l)
	}
	for _, id := range []string{"{argon2}", "{argon2@SpringSecurity_v5_8}", ""} {
		layouts = append(layouts, argon2Layout(algArgon2id).withPrefix(id))
	}
	for _, id := range []string{"{scrypt}", "{scrypt@SpringSecurity_v5_8}", ""} {
		layouts = append(layouts, springScrypt().withPrefix(id))
	}
	return format{name: "spring", layouts: layouts}
}

// springScrypt is $factors$salt$key, with the three factors packed into one
// hexadecimal number, a byte for each.
func springScrypt() layout {
	return layout{
		algorithm:   algScrypt,
		prefix:      "$",
		defaultCost: cost{log2Work: 14, blockSize: 8, lanes: 1},
		newSalt:     binarySalt(usualSaltBytes),
		keyBytes:    32,
		decode: func(stored Stored) (record, bool) {
			var p parser
			parts := p.split(stored.Hash, "$", 3)
			packed, err := strconv.ParseUint(parts[0], 16, 24)
			p.require(err == nil)
			r := record{
				cost: cost{log2Work: int(packed >> 16), blockSize: int(packed >> 8 & 0xff), lanes: int(packed & 0xff)},
				salt: p.bytes(parts[1], base64Encoding),
				key:  p.bytes(parts[2], base64Encoding),
			}
			return r, p.ok()
		},
		encode: func(r record) Stored {
			factors := fmt.Sprintf("%x%02x%02x", r.cost.log2Work, r.cost.blockSize, r.cost.lanes)
			return Stored{Hash: factors + "$" + base64Encoding.encode(r.salt) + "$" + base64Encoding.encode(r.key)}
		},
	}
}
