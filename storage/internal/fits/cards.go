package fits

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/proxtile/proxtile/storage/internal/raster"
)

const (
	cardBytes  = 80
	blockBytes = 2880
	// valueColumn is where a card's value starts, after the keyword and "= ".
	valueColumn = 10
)

// A header is a list of cards, without END and without the spaces that pad each card.
type header []string

func keyword(card string) string { return strings.TrimRight(card[:min(len(card), 8)], " ") }

// printable returns a card that holds only what the standard allows.
func printable(card string) string {
	clean := []byte(card[:min(len(card), cardBytes)])
	for i, letter := range clean {
		switch {
		case letter == 0xb5: // the micro sign of Latin-1
			clean[i] = 'u'
		case letter < ' ':
			clean[i] = ' '
		case letter > '~':
			clean[i] = '?'
		}
	}
	return strings.TrimRight(string(clean), " ")
}

// find returns the place of the first card that gives the keyword a value, or -1.
func (h header) find(key string) int {
	return slices.IndexFunc(h, func(card string) bool { return len(card) > 8 && card[8] == '=' && keyword(card) == key })
}

func (h header) has(key string) bool { return h.find(key) >= 0 }

// text returns a keyword's value, without quotes and comment, or "" when there is none.
func (h header) text(key string) string {
	at := h.find(key)
	if at < 0 {
		return ""
	}
	var whole strings.Builder
	for {
		value := cardValue(h[at])
		at++
		if !strings.HasSuffix(value, "&") || at == len(h) || keyword(h[at]) != "CONTINUE" {
			return whole.String() + value
		}
		whole.WriteString(value[:len(value)-1])
	}
}

func cardValue(card string) string {
	field := strings.TrimSpace(card[min(len(card), valueColumn-1):])
	if !strings.HasPrefix(field, "'") {
		value, _, _ := strings.Cut(field, "/")
		return strings.TrimSpace(value)
	}
	var value []byte
	for i := 1; i < len(field); i++ {
		if field[i] == '\'' {
			if i++; i == len(field) || field[i] != '\'' {
				break
			}
		}
		value = append(value, field[i])
	}
	return strings.TrimRight(string(value), " ")
}

func parseNumber(text string) (float64, bool) {
	value, err := strconv.ParseFloat(strings.Replace(strings.ToUpper(text), "D", "E", 1), 64)
	return value, err == nil && !math.IsNaN(value) && !math.IsInf(value, 0)
}

// number returns fallback for a keyword that is missing or no number.
func (h header) number(key string, fallback float64) float64 {
	if value, ok := parseNumber(h.text(key)); ok {
		return value
	}
	return fallback
}

// A checked header reads the numbers on which pixels depend, and remembers the first bad one.
type checked struct {
	header
	err error
}

// required, as a fallback, makes a missing keyword an error.
const required = math.MinInt

func (c *checked) real(key string, fallback float64) float64 {
	text := c.text(key)
	if text == "" && fallback != required {
		return fallback
	}
	value, ok := parseNumber(text)
	if !ok && c.err == nil {
		c.err = raster.Damaged("its %s card is missing or is no number", key)
	}
	return value
}

// count returns a whole number from least to most; least stands in for a bad one.
func (c *checked) count(key string, fallback, least, most int) int {
	value := c.real(key, float64(fallback))
	if value == math.Floor(value) && value >= float64(least) && value <= float64(most) {
		return int(value)
	}
	if c.err == nil {
		c.err = raster.Damaged("its %s card has the impossible value %v", key, value)
	}
	return least
}

func numbered(key string, n int) string { return key + strconv.Itoa(n) }

func valueCard(key string, value any) string { return fmt.Sprintf("%-8s= %20v", key, value) }

// realCard writes the shortest digits that give the value back, with the point that marks a real.
func realCard(key string, value float64) string {
	text := strconv.FormatFloat(value, 'G', -1, 64)
	if !strings.Contains(text, ".") {
		mantissa, _, _ := strings.Cut(text, "E")
		text = mantissa + ".0" + text[len(mantissa):]
	}
	return valueCard(key, text)
}

// textCards writes printable ASCII of any length, with CONTINUE cards where it needs them.
func textCards(key, text string) (cards header) {
	const room = cardBytes - valueColumn - len("'&'")
	card := fmt.Sprintf("%-8s= '", key)
	for i := range len(text) {
		letter := strings.ReplaceAll(text[i:i+1], "'", "''")
		if len(card)+len(letter) > valueColumn+1+room {
			cards, card = append(cards, card+"&'"), "CONTINUE  '"
		}
		card += letter
	}
	return append(cards, card+"'")
}

// set replaces or adds a keyword's number, and keeps its comment.
func (h header) set(key string, value float64) header {
	at := h.find(key)
	if at < 0 {
		return append(h, realCard(key, value))
	}
	card := realCard(key, value)
	if _, comment, found := strings.Cut(h[at], "/"); found {
		card += " /" + comment
	}
	h[at] = printable(card)
	return h
}

// without returns the cards whose keyword is not unwanted; a CONTINUE card goes with its start.
func (h header) without(unwanted func(key string) bool) (kept header) {
	dropping := false
	for _, card := range h {
		if key := keyword(card); key != "CONTINUE" {
			dropping = unwanted(key)
		}
		if !dropping {
			kept = append(kept, card)
		}
	}
	return kept
}

// bytes returns the header as it is stored.
func (h header) bytes() (stored []byte) {
	for _, card := range append(slices.Clip(h), "END") {
		stored = fmt.Appendf(stored, "%-80s", printable(card))
	}
	return append(stored, strings.Repeat(" ", int(padding(int64(len(stored)))))...)
}

func padding(length int64) int64 { return (blockBytes - length%blockBytes) % blockBytes }
