package main

import (
	"math"
	"testing"
)

func TestAUCIsTheChanceThatKnownIsSlower(t *testing.T) {
	for _, tt := range []struct {
		name           string
		known, unknown []float64
		want           float64
	}{
		{name: "always slower", known: []float64{3, 4}, unknown: []float64{2, 1}, want: 1},
		{name: "always faster", known: []float64{1, 2}, unknown: []float64{4, 3}, want: 0},
		{name: "ties count as half", known: []float64{1, 1}, unknown: []float64{1, 1, 1}, want: 0.5},
		{name: "overlapping", known: []float64{2, 4}, unknown: []float64{5, 1, 3, 2}, want: 4.5 / 8},
	} {
		if got := auc(tt.known, tt.unknown); got != tt.want {
			t.Errorf("%s: got %v, want %v", tt.name, got, tt.want)
		}
	}
}

func TestPercentileIsTheNearestRank(t *testing.T) {
	var values []float64
	for v := 60; v > 0; v-- {
		values = append(values, float64(v))
	}
	for p, want := range map[int]float64{0: 1, 50: 30, 95: 57, 96: 58, 100: 60} {
		if got := percentile(values, p); got != want {
			t.Errorf("percentile %d: got %v, want %v", p, got, want)
		}
	}
	if got := percentile(nil, 95); !math.IsNaN(got) {
		t.Errorf("no values: got %v, want NaN", got)
	}
}

func TestMedianTakesTheMiddle(t *testing.T) {
	if odd, even := median([]float64{9, 1, 2}), median([]float64{9, 1, 2, 4}); odd != 2 || even != 3 {
		t.Errorf("got %v and %v, want 2 and 3", odd, even)
	}
}
