package main

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// report returns the results as Markdown that also reads well in a terminal.
func (r *results) report() string {
	parts := []string{
		r.setting + "\n",
		r.figureTable(),
		r.targetTable("Figure", sparekey, func(f *figure) []target { return f.targets }),
	}
	if slices.Contains(r.contestantsIn(figures...), large) {
		parts = append(parts, r.targetTable("With "+number(float64(r.manyAccounts), 0)+" accounts", large,
			func(f *figure) []target { return []target{f.atScale()} }))
	}
	notes := "- Each figure is the median of its rounds; ± is half their range.\n"
	for _, note := range r.notes {
		notes += "- " + note + "\n"
	}
	return strings.Join(append(parts, notes), "\n")
}

func (r *results) figureTable() string {
	contestants := r.contestantsIn(figures...)
	lines := [][]string{{"Figure"}}
	for _, contestant := range contestants {
		lines[0] = append(lines[0], r.label(contestant))
	}
	for _, f := range r.measuredFigures() {
		line := []string{f.title}
		for _, contestant := range contestants {
			line = append(line, r.cellText(cell{figure: f, contestant: contestant}))
		}
		lines = append(lines, line)
	}
	return table(lines)
}

func (r *results) cellText(c cell) string {
	value, ok := r.value(c.figure, c.contestant)
	samples := r.samples[c]
	switch {
	case slices.Contains(r.failed, c):
		return "failed"
	case !ok:
		return ""
	case len(samples) > 1:
		halfRange := 50 * (slices.Max(samples) - slices.Min(samples)) / value // in percent
		return fmt.Sprintf("%s ±%.0f%%", number(value, c.figure.decimals), halfRange)
	}
	return number(value, c.figure.decimals)
}

func (r *results) targetTable(heading, contestant string, targets func(*figure) []target) string {
	lines := [][]string{{heading, "Target", "Measured", "Result"}}
	for _, f := range r.measuredFigures() {
		for _, t := range targets(f) {
			measured, verdict := r.checkTarget(f, contestant, t)
			lines = append(lines, []string{f.title, t.text, measured, verdict})
		}
	}
	return table(lines)
}

// table formats a Markdown table whose first line is the heading.
func table(lines [][]string) string {
	rule := make([]string, len(lines[0]))
	for _, line := range lines {
		for i, text := range line {
			rule[i] = strings.Repeat("-", max(len(rule[i]), utf8.RuneCountInString(text)))
		}
	}
	var out strings.Builder
	for _, line := range slices.Insert(lines, 1, rule) {
		for i, text := range line {
			fmt.Fprintf(&out, "| %-*s ", len(rule[i]), text)
		}
		out.WriteString("|\n")
	}
	return out.String()
}
