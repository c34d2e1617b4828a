package broker

import "strings"

func topicMatches(bindingKey, key string) bool {
	if wildcard := strings.IndexAny(bindingKey, "*#"); wildcard > 0 && !strings.HasPrefix(key, bindingKey[:wildcard-1]) {
		return false
	}
	pattern, words := strings.Split(bindingKey, "."), strings.Split(key, ".")
	if key == "" { // the broker reads an empty key as no words, which * does not match
		words = nil
	}
	// matches[n] says whether the pattern so far matches the first n words.
	matches := make([]bool, len(words)+1)
	matches[0] = true
	for _, part := range pattern {
		next := make([]bool, len(matches))
		for n := range next {
			if part == "#" {
				next[n] = matches[n] || (n > 0 && next[n-1])
			} else {
				next[n] = n > 0 && matches[n-1] && (part == "*" || part == words[n-1])
			}
		}
		matches = next
	}
	return matches[len(words)]
}

// topicsOverlap reports whether some key matches both binding keys.
func topicsOverlap(one, other string) bool {
	a, b := strings.Split(one, "."), strings.Split(other, ".")
	// reached[i][j] says whether some words match both the first i parts of a and the first j parts of b.
	reached := make([][]bool, len(a)+1)
	for i := range reached {
		reached[i] = make([]bool, len(b)+1)
	}
	reached[0][0] = true
	for i := range reached {
		for j := range reached[i] {
			moreA, moreB := i < len(a), j < len(b)
			switch {
			case !reached[i][j]:
			case (moreA && a[i] == "#") || (moreB && b[j] == "#"): // it ends here, or takes up the other's next part
				if moreA {
					reached[i+1][j] = true
				}
				if moreB {
					reached[i][j+1] = true
				}
			case moreA && moreB && (a[i] == b[j] || a[i] == "*" || b[j] == "*"):
				reached[i+1][j+1] = true
			}
		}
	}
	return reached[len(a)][len(b)]
}
