//go:build !amd64 && !arm64

package kernel

func vectorNames() []string { return nil }

func vectorSets(string) (*Set[float32], *Set[float64]) { return nil, nil }
