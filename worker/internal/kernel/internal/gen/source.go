package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"slices"
	"strings"
)

const marker = "//kernel:vector"

// A source is the parsed kernel package.
type source struct {
	files     *token.FileSet
	functions map[string]*ast.FuncDecl
	constants map[string]ast.Expr
	kernels   []*signature
}

// A signature is a function that has assembly versions.
type signature struct {
	name    string
	file    string // without folder or suffix
	params  []param
	results []string
	ranged  int // the parameter that gives the length, known once the kernel is translated
	decl    *ast.FuncDecl

	// A routine has no decl.
	slot  string // its field in a Set
	write func(*function)
}

type param struct{ name, typ string }

func (p param) isSlice() bool { return strings.HasPrefix(p.typ, "[]") }

// A sourceError is a mistake in a kernel. The translator panics with it, and caught recovers it.
type sourceError struct{ error }

func (s *source) fail(at ast.Node, format string, args ...any) {
	panic(sourceError{fmt.Errorf("%s: %s", s.files.Position(at.Pos()), fmt.Sprintf(format, args...))})
}

func parseSource(dir string) (*source, error) {
	paths, err := filepath.Glob(filepath.Join(dir, "*.go"))
	if err != nil {
		return nil, err
	}
	s := &source{files: token.NewFileSet(), functions: map[string]*ast.FuncDecl{}, constants: map[string]ast.Expr{}}
	for _, path := range paths {
		base := strings.TrimSuffix(filepath.Base(path), ".go")
		if strings.HasPrefix(base, generatedPrefix) || strings.HasSuffix(base, "_test") {
			continue
		}
		file, err := parser.ParseFile(s.files, path, nil, parser.ParseComments|parser.SkipObjectResolution)
		if err != nil {
			return nil, err
		}
		for _, decl := range file.Decls {
			if err := caught(func() { s.declare(base, decl) }); err != nil {
				return nil, err
			}
		}
	}
	return s, nil
}

func (s *source) declare(file string, decl ast.Decl) {
	switch decl := decl.(type) {
	case *ast.GenDecl:
		for _, spec := range decl.Specs {
			if spec, ok := spec.(*ast.ValueSpec); ok && decl.Tok == token.CONST {
				for i, value := range spec.Values {
					s.constants[spec.Names[i].Name] = value
				}
			}
		}
	case *ast.FuncDecl:
		if decl.Recv != nil {
			return
		}
		s.functions[decl.Name.Name] = decl
		if decl.Doc != nil && slices.ContainsFunc(decl.Doc.List, func(c *ast.Comment) bool { return c.Text == marker }) {
			s.kernels = append(s.kernels, s.signature(file, decl))
		}
	}
}

func fields(list *ast.FieldList) (params []param) {
	if list == nil {
		return nil
	}
	for _, field := range list.List {
		typ := types.ExprString(field.Type)
		if len(field.Names) == 0 {
			params = append(params, param{"_", typ})
		}
		for _, name := range field.Names {
			params = append(params, param{name.Name, typ})
		}
	}
	return params
}

func (s *source) signature(file string, decl *ast.FuncDecl) *signature {
	k := &signature{name: decl.Name.Name, file: file, decl: decl, params: fields(decl.Type.Params)}
	if !slices.Equal(fields(decl.Type.TypeParams), []param{{"T", "Float"}}) || decl.Name.IsExported() {
		s.fail(decl, "a kernel is an unexported function with the one type parameter [T Float]")
	}
	for _, p := range k.params {
		if p.typ != "T" && p.typ != "[]T" {
			s.fail(decl, "parameter %s is %s, but a kernel takes only T and []T", p.name, p.typ)
		}
	}
	for _, result := range fields(decl.Type.Results) {
		if result.typ != "float64" || result.name == "_" {
			s.fail(decl, "a kernel's results are named and of type float64")
		}
		k.results = append(k.results, result.name)
	}
	return k
}
