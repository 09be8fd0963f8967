package main

import (
	"image/color"
	"strings"

	"github.com/boombuler/barcode/qr"
)

// drawQR draws a QR code for a terminal, with two rows of squares on each line.
// It is always black on white, because many apps cannot scan the inverse.
func drawQR(text string) (string, error) {
	const (
		margin       = 4 // the quiet zone that the standard asks for
		blackOnWhite = "\x1b[30;107m"
		usualColours = "\x1b[0m"
	)
	code, err := qr.Encode(text, qr.L, qr.Auto)
	if err != nil {
		return "", err
	}
	size := code.Bounds().Dx()
	dark := func(x, y int) bool {
		inside := x >= 0 && y >= 0 && x < size && y < size
		return inside && color.GrayModel.Convert(code.At(x, y)) == color.Gray{}
	}
	var out strings.Builder
	for y := -margin; y < size+margin; y += 2 {
		out.WriteString(blackOnWhite)
		for x := -margin; x < size+margin; x++ {
			out.WriteString(halfBlocks(dark(x, y), dark(x, y+1)))
		}
		out.WriteString(usualColours + "\n")
	}
	return out.String(), nil
}

// halfBlocks returns the character whose upper and lower halves are dark as given.
func halfBlocks(upper, lower bool) string {
	switch {
	case upper && lower:
		return "█"
	case upper:
		return "▀"
	case lower:
		return "▄"
	default:
		return " "
	}
}
