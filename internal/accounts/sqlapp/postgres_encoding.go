package sqlapp

import (
	"context"
	"encoding/hex"
	"strings"
	"unicode"

	"github.com/jackc/pgx/v5"
	"golang.org/x/text/encoding/charmap"
)

// This file deals with PostgreSQL databases that are not in UTF-8. There, one
// parameter with a character that the encoding lacks fails the whole query.

// singleByteEncodings are the common encodings, by PostgreSQL's names for them.
var singleByteEncodings = map[string]*charmap.Charmap{
	"LATIN1":  charmap.ISO8859_1,
	"LATIN2":  charmap.ISO8859_2,
	"LATIN5":  charmap.ISO8859_9,
	"LATIN9":  charmap.ISO8859_15,
	"KOI8R":   charmap.KOI8R,
	"WIN1250": charmap.Windows1250,
	"WIN1251": charmap.Windows1251,
	"WIN1252": charmap.Windows1252,
}

// noEncoding is PostgreSQL's name for a database that stores whatever bytes it is given.
const noEncoding = "SQL_ASCII"

// acceptAnyBytes stops a database without an encoding from checking that its rows are
// UTF-8. Otherwise one stray byte in a name would fail every query that reads the row.
func acceptAnyBytes(ctx context.Context, connection *pgx.Conn) error {
	if connection.PgConn().ParameterStatus("server_encoding") != noEncoding {
		return nil
	}
	_, err := connection.Exec(ctx, "SET client_encoding = '"+noEncoding+"'")
	return err
}

func postgresMatchBeyondASCII(l *lookup, encoding string, texts []string, v values) (usual []string, special string) {
	var spellings []string
	for _, text := range texts {
		spellings = append(spellings, text)
		if l.mixed() {
			// In the C locale, LOWER leaves letters beyond ASCII as they are.
			spellings = append(spellings, strings.Map(upperBeyondASCII, text))
		}
	}
	if len(spellings) == 0 || encoding == "UTF8" || encoding == noEncoding {
		return spellings, ""
	}
	if characters, ok := singleByteEncodings[encoding]; ok {
		for _, text := range spellings {
			if _, err := characters.NewEncoder().String(text); err == nil {
				usual = append(usual, text)
			}
		}
		return usual, ""
	}
	// Nothing here says which characters this encoding has. So the rows are converted
	// to UTF-8, and the texts are sent in hex, which every encoding can hold.
	stored := postgresText(l.column)
	if l.mixed() {
		stored = "LOWER(" + stored + ")"
	}
	for i, text := range spellings {
		spellings[i] = hex.EncodeToString([]byte(text))
	}
	return nil, comparison{stored: "encode(convert_to(" + stored + ", 'UTF8'), 'hex')"}.in(spellings, v)
}

func upperBeyondASCII(r rune) rune {
	if isBeyondASCII(r) {
		return unicode.ToUpper(r)
	}
	return r
}
