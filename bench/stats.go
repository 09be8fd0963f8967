package main

import (
	"math"
	"slices"
	"sort"
)

// percentile is the least value that p percent of the values do not exceed.
func percentile(values []float64, p int) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	rank := (p*len(values) + 99) / 100
	return slices.Sorted(slices.Values(values))[max(rank, 1)-1]
}

func median(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// auc (area under the ROC curve) is the probability that a known address takes longer
// than an unknown one, counting ties as half. At 0.5, timing cannot tell them apart.
func auc(known, unknown []float64) float64 {
	unknown = slices.Sorted(slices.Values(unknown))
	var halves int
	for _, took := range known {
		// A faster unknown time is counted by both searches, and an equal one by the second only.
		halves += sort.SearchFloat64s(unknown, took)
		halves += sort.Search(len(unknown), func(i int) bool { return unknown[i] > took })
	}
	return float64(halves) / float64(2*len(known)*len(unknown))
}
