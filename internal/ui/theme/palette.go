package theme

import (
	"encoding/hex"
	"fmt"
	"math"
	"strings"
)

const (
	defaultAccent = "#2456d6"
	// minContrast is WCAG AA's 4.5 for text, with a margin for rounding.
	minContrast = 4.6
)

// Colors are an accent's shades on one kind of background, as #rrggbb.
type Colors struct {
	Button     string
	ButtonText string
	Link       string // also outlines the button and shows focus
}

type palette struct{ light, dark Colors }

type rgb [3]uint8

var (
	black = rgb{}
	white = rgb{255, 255, 255}
	// The stylesheet's backgrounds on which a link is hardest to read.
	lightGround = rgb{0xf3, 0xf4, 0xf7}
	darkGround  = rgb{0x26, 0x2a, 0x33}
)

// newPalette keeps the brand's colour on the light button, and shifts it
// elsewhere only as far as reading needs.
func newPalette(accent string) (palette, error) {
	digits, hasMark := strings.CutPrefix(accent, "#")
	raw, err := hex.DecodeString(digits)
	if !hasMark || err != nil || len(raw) != 3 {
		return palette{}, fmt.Errorf("%q is not a colour such as %q", accent, defaultAccent)
	}
	brand := rgb(raw)
	onLight, onDark := brand.readableOn(lightGround, black), brand.readableOn(darkGround, white)
	return palette{
		light: Colors{brand.String(), brand.ink().String(), onLight.String()},
		dark:  Colors{onDark.String(), onDark.ink().String(), onDark.String()},
	}, nil
}

func (p palette) css() string {
	const rule = ":root{--button:%s;--button-text:%s;--link:%s}"
	return fmt.Sprintf(rule+"\n@media (prefers-color-scheme:dark){"+rule+"}\n",
		p.light.Button, p.light.ButtonText, p.light.Link, p.dark.Button, p.dark.ButtonText, p.dark.Link)
}

func (c rgb) String() string { return "#" + hex.EncodeToString(c[:]) }

// ink is white or black; on any colour, one of them passes AA.
func (c rgb) ink() rgb {
	if contrast(c, white) >= contrast(c, black) {
		return white
	}
	return black
}

func (c rgb) readableOn(ground, towards rgb) rgb {
	mixed := c
	for percent := 1; contrast(mixed, ground) < minContrast; percent++ {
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
		if v := float64(c[i]) / 255; v <= 0.04045 {
			sum += weight * v / 12.92
		} else {
			sum += weight * math.Pow((v+0.055)/1.055, 2.4)
		}
	}
	return sum
}
