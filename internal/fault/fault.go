// Package fault tells a user's mistake from a failure of the program.
package fault

import (
	"errors"
	"fmt"
)

// ErrInput matches every error that the user can mend by changing a flag or a file.
var ErrInput = errors.New("bad usage or input")

type inputError struct{ error }

func (inputError) Is(target error) bool { return target == ErrInput }
func (e inputError) Unwrap() error      { return e.error }

// Input returns an error that matches ErrInput. The text is one sentence with the cause and the remedy.
func Input(format string, args ...any) error {
	return inputError{fmt.Errorf(format, args...)}
}
