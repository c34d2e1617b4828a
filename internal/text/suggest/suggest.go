// Package suggest finds what a mistyped name was meant to be. It imports nothing of the project.
package suggest

import "strings"

// Nearest returns the choice that word is, is a slip of the fingers from, begins, or abbreviates; or "".
func Nearest(word string, choices []string) (best string) {
	least := min(2, len(word)/2) + 1
	for _, choice := range choices {
		d := distance(word, choice)
		if len(word) >= 3 && strings.HasPrefix(choice, word) {
			d = min(d, 1)
		}
		if abbreviates(word, choice) {
			d = min(d, 1)
		}
		if d < least {
			best, least = choice, d
		}
	}
	return best
}

// distance is the number of bytes to insert, delete or replace.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

// abbreviates reports whether a dotted word is the choice with parts left out of its middle.
func abbreviates(word, choice string) bool {
	dot := strings.LastIndexByte(word, '.')
	return dot > 0 && strings.HasPrefix(choice, word[:dot+1]) && strings.HasSuffix(choice, word[dot:])
}
