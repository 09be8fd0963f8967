package theme

import (
	"encoding/hex"
	"fmt"
	"math"
	"strings"
)

const (
	defaultAccent = "#2456d6"
	// minContrast is the ratio of 4.5 that WCAG level AA asks of text, plus a
	// margin for rounding.
	minContrast = 4.6
)

// Colors are the shades of the accent colour for a light or a dark background,
// each written as #rrggbb.
type Colors struct {
	Button     string
	ButtonText string
	Link       string // also outlines the button and shows focus
}

// palette has the colours for the light and the dark colour scheme.
type palette struct{ light, dark Colors }

type rgb [3]uint8

var (
	black = rgb{}
	white = rgb{255, 255, 255}
	// The stylesheet's backgrounds on which a link is hardest to read.
	lightBackground = rgb{0xf3, 0xf4, 0xf7}
	darkBackground  = rgb{0x26, 0x2a, 0x33}
)

// newPalette derives all colours from theme.accent. The button of the light
// scheme gets exactly that colour. Elsewhere it is darkened or lightened, but
// only as far as is needed to be readable.
func newPalette(accent string) (palette, error) {
	digits, hasHash := strings.CutPrefix(accent, "#")
	raw, err := hex.DecodeString(digits)
	if !hasHash || err != nil || len(raw) != 3 {
		return palette{}, fmt.Errorf("%q is not a colour such as %q", accent, defaultAccent)
	}
	brand := rgb(raw)
	onLight := brand.readableOn(lightBackground, black)
	onDark := brand.readableOn(darkBackground, white)
	return palette{
		light: Colors{Button: brand.String(), ButtonText: brand.textColor().String(), Link: onLight.String()},
		dark:  Colors{Button: onDark.String(), ButtonText: onDark.textColor().String(), Link: onDark.String()},
	}, nil
}

// css defines the variables that the stylesheet uses.
func (p palette) css() string {
	return p.light.css() + "\n@media (prefers-color-scheme:dark){" + p.dark.css() + "}\n"
}

func (c Colors) css() string {
	return fmt.Sprintf(":root{--button:%s;--button-text:%s;--link:%s}", c.Button, c.ButtonText, c.Link)
}

func (c rgb) String() string { return "#" + hex.EncodeToString(c[:]) }

// textColor returns white or black, whichever is easier to read on c. On any
// colour, one of the two has enough contrast.
func (c rgb) textColor() rgb {
	if contrast(c, white) >= contrast(c, black) {
		return white
	}
	return black
}

// readableOn mixes c with more and more of another colour, until it has enough
// contrast with the background.
func (c rgb) readableOn(background, towards rgb) rgb {
	mixed := c
	for percent := 1; contrast(mixed, background) < minContrast; percent++ {
		for i := range mixed {
			mixed[i] = uint8((int(c[i])*(100-percent) + int(towards[i])*percent) / 100)
		}
	}
	return mixed
}

// contrast and luminance follow WCAG 2.2's definitions.
func contrast(a, b rgb) float64 {
	x, y := a.luminance()+0.05, b.luminance()+0.05
	return max(x, y) / min(x, y)
}

func (c rgb) luminance() (sum float64) {
	for i, weight := range [3]float64{0.2126, 0.7152, 0.0722} {
		v := float64(c[i]) / 255
		if v <= 0.04045 {
			sum += weight * v / 12.92
		} else {
			sum += weight * math.Pow((v+0.055)/1.055, 2.4)
		}
	}
	return sum
}
