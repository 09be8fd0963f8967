package password

import (
	"encoding/binary"
	"slices"
)

func aspnetFormat() format {
	return format{
		name: "aspnet",
		layouts: []layout{
			aspnetV3(algPBKDF2SHA512, 2),
			aspnetV3(algPBKDF2SHA256, 1),
			aspnetV3(algPBKDF2SHA1, 0).asReadOnly(),
			aspnetV2(),
		},
	}
}

// aspnetV3 is the base64 of a header, the salt and the key. The header is the byte
// 1 and three big-endian words: the digest's number, the rounds and the salt's size.
func aspnetV3(variant algorithm, digestNumber uint32) layout {
	const version, headerBytes = 1, 13
	return layout{
		algorithm:   variant,
		defaultCost: cost{rounds: 100_000},
		newSalt:     binarySalt(usualSaltBytes),
		keyBytes:    32,
		decode: func(stored Stored) (record, bool) {
			raw, err := base64Encoding.decode(stored.Hash)
			if err != nil || len(raw) < headerBytes {
				return record{}, false
			}
			if raw[0] != version || binary.BigEndian.Uint32(raw[1:]) != digestNumber {
				return record{}, false
			}
			rounds := binary.BigEndian.Uint32(raw[5:])
			saltBytes := binary.BigEndian.Uint32(raw[9:])
			saltAndKey := raw[headerBytes:]
			if saltBytes < usualSaltBytes || saltBytes > uint32(len(saltAndKey)) {
				return record{}, false
			}
			salt, key := saltAndKey[:saltBytes], saltAndKey[saltBytes:]
			return record{cost: cost{rounds: int(rounds)}, salt: salt, key: key}, true
		},
		encode: func(r record) Stored {
			header := []byte{version}
			header = binary.BigEndian.AppendUint32(header, digestNumber)
			header = binary.BigEndian.AppendUint32(header, uint32(r.cost.rounds))
			header = binary.BigEndian.AppendUint32(header, uint32(len(r.salt)))
			return Stored{Hash: base64Encoding.encode(slices.Concat(header, r.salt, r.key))}
		},
	}
}

// aspnetV2 is the base64 of a zero byte, the salt and the key.
func aspnetV2() layout {
	const saltBytes, keyBytes = 16, 32
	return layout{
		algorithm: algPBKDF2SHA1,
		readOnly:  true,
		decode: func(stored Stored) (record, bool) {
			raw, err := base64Encoding.decode(stored.Hash)
			if err != nil || len(raw) != 1+saltBytes+keyBytes || raw[0] != 0 {
				return record{}, false
			}
			return record{cost: cost{rounds: 1000}, salt: raw[1 : 1+saltBytes], key: raw[1+saltBytes:]}, true
		},
	}
}
