package main

import (
	"fmt"
	"strings"
)

func (k *signature) field() string {
	return either(k.decl == nil, k.slot, strings.ToUpper(k.name[:1])+k.name[1:])
}

// goType returns the parameters and results, with sample in place of T.
func (k *signature) goType(sample string, rename func(string, int) string) string {
	var params, results []string
	for i, p := range k.params {
		params = append(params, rename(p.name, i)+" "+strings.ReplaceAll(p.typ, "T", sample))
	}
	for i, name := range k.results {
		results = append(results, rename(name, i)+" float64")
	}
	return "(" + strings.Join(params, ", ") + ") (" + strings.Join(results, ", ") + ")"
}

// declarations returns the Go side of the assembly: the type Set, and a constructor for each set.
func declarations(kernels []*signature) map[string]string {
	var fields, twins, ranged strings.Builder
	for _, k := range kernels {
		fmt.Fprintf(&twins, "s.%s = %s[T]\n", k.field(), k.name)
		if k.decl == nil {
			continue
		}
		fmt.Fprintf(&fields, "%s func%s\n", k.field(), k.goType("T", func(name string, _ int) string { return name }))
		fmt.Fprintf(&ranged, "%q: %d,\n", k.field(), k.ranged)
	}
	files := map[string]string{generatedPrefix + "set.go": fmt.Sprintf(`
// A Set is every kernel in one instruction set. Each field is described at the function of the same name.
type Set[T Float] struct {
Name string
Lanes int // samples in a vector
routines[T]

%s}

func twins[T Float]() *Set[T] {
s := &Set[T]{Name: twinName, Lanes: twinLanes}
%sreturn s
}
`, &fields, &twins)}
	files[generatedPrefix+"set_test.go"] = "\n// rangedParameter tells which slice gives each kernel its length.\n" +
		"var rangedParameter = map[string]int{\n" + ranged.String() + "}\n"
	for _, set := range instructionSets {
		for _, size := range sampleSizes {
			files[generatedPrefix+"set_"+set.arch()+".go"] += constructor(kernels, set, size)
		}
	}
	return files
}

// mostWrapped is the most parameters that Go's own wrapper of an assembly function is trusted with. Its
// frame may not grow the stack, and passes the linker's limit in a build without optimisation.
const mostWrapped = 20

// value returns the function value of a kernel's assembly.
func (k *signature) value(symbol, sample string) string {
	if len(k.params) <= mostWrapped {
		return symbol
	}
	var names []string
	for i, p := range k.params {
		names = append(names, asmName(p.name, i))
	}
	return fmt.Sprintf("func%s {\n%s%s(%s)\n}", k.goType(sample, asmName), either(len(k.results) > 0, "return ", ""), symbol, strings.Join(names, ", "))
}

func constructor(kernels []*signature, set isa, size int) string {
	var text strings.Builder
	sample := fmt.Sprint("float", 8*size)
	fmt.Fprintf(&text, "\nfunc %s() *Set[%s] {\ns := &Set[%[2]s]{", symbol("set", set, size), sample)
	fmt.Fprintf(&text, "Name: %q, Lanes: %d}\n", strings.ToLower(set.name()), set.bytes()/size)
	for _, k := range kernels {
		fmt.Fprintf(&text, "s.%s = %s\n", k.field(), k.value(symbol(k.name, set, size), sample))
	}
	text.WriteString("return s\n}\n")
	for _, k := range kernels {
		fmt.Fprintf(&text, "\n//go:noescape\nfunc %s%s\n", symbol(k.name, set, size), k.goType(sample, asmName))
	}
	return text.String()
}
