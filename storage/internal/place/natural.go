package place

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
)

var digitsOrOthers = regexp.MustCompile(`\d+|\D+`)

// CompareNaturally orders names as people do, with 2 before 10.
func CompareNaturally(a, b string) int {
	order := slices.CompareFunc(digitsOrOthers.FindAllString(a, -1), digitsOrOthers.FindAllString(b, -1), func(a, b string) int {
		if isNumber := func(run string) bool { return run[0] >= '0' && run[0] <= '9' }; isNumber(a) && isNumber(b) {
			return CompareNumbers(a, b)
		}
		return strings.Compare(strings.ToLower(a), strings.ToLower(b))
	})
	return cmp.Or(order, strings.Compare(a, b))
}

// CompareNumbers orders runs of digits of any length by their value.
func CompareNumbers(a, b string) int {
	a, b = strings.TrimLeft(a, "0"), strings.TrimLeft(b, "0")
	return cmp.Or(cmp.Compare(len(a), len(b)), strings.Compare(a, b))
}
