package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"iter"
	"os"
	"strings"
	"text/tabwriter"
)

// row is one item of a listing. In a table it is shown as its cells; in JSON, it is marshalled as usual.
type row interface{ cells() []string }

// printTable streams rows as aligned columns. The header's cells are separated by
// tabs. If there are no rows, it prints the note whenEmpty instead.
func printTable[R row](rows iter.Seq2[R, error], header, whenEmpty string) error {
	// The table keeps rows in memory to align them, so it is flushed now and then.
	const rowsPerFlush = 5000
	out := bufio.NewWriter(os.Stdout)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	count := 0
	for item, err := range rows {
		if err != nil {
			return err
		}
		if count == 0 {
			fmt.Fprintln(table, header)
		}
		cells := item.cells()
		for i, cell := range cells {
			cells[i] = cmp.Or(printable(cell), "-")
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
		count++
		if count%rowsPerFlush == 0 {
			table.Flush()
		}
	}
	if count == 0 {
		note("%s", whenEmpty)
	}
	table.Flush()
	return out.Flush() // reports any earlier write that failed
}

// printJSONArray streams rows as a JSON array, with one row on each line.
func printJSONArray[R row](rows iter.Seq2[R, error]) error {
	out := bufio.NewWriter(os.Stdout)
	beforeRow, ending := "[\n  ", "[]"
	for item, err := range rows {
		if err != nil {
			return err
		}
		data, err := json.Marshal(item)
		if err != nil {
			return err
		}
		fmt.Fprint(out, beforeRow, printable(string(data)))
		beforeRow, ending = ",\n  ", "\n]"
	}
	fmt.Fprintln(out, ending)
	return out.Flush() // reports any earlier write that failed
}

// mapRows converts each item of a stream, and passes its errors on.
func mapRows[From, To any](rows iter.Seq2[From, error], convert func(From) To) iter.Seq2[To, error] {
	return func(yield func(To, error) bool) {
		for item, err := range rows {
			if !yield(convert(item), err) {
				return
			}
		}
	}
}
