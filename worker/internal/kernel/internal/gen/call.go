package main

import (
	"go/ast"
	"go/constant"
	"math"
)

var builtinOps = map[string]op{
	"min": opMin, "max": opMax, "sqrt": opSqrt, "fma": opMulAdd,
	"addBits": opAddBits, "andBits": opAnd, "orBits": opOr,
}

// vectorForms names the functions that stand in for builtins whose twins call package math.
var vectorForms = map[string]string{
	"log": "vectorLog", "log1p": "vectorLog1p", "logRemainder": "vectorLogRemainder",
	"exp": "vectorExp", "expm1": "vectorExpm1",
}

func (t *translator) call(call *ast.CallExpr) []value {
	callee := t.expression(call.Fun)
	if callee.kind != functionKind {
		t.fail(call, "only functions of this package can be called")
	}
	name, args := callee.function, t.expressions(call.Args)
	if decl := t.functions[name]; decl != nil && len(args) != decl.Type.Params.NumFields() {
		t.fail(call, "%s takes %d arguments", name, decl.Type.Params.NumFields())
	}
	if result, ok := t.builtin(call, name, args); ok {
		return []value{result}
	}
	if form, ok := vectorForms[name]; ok {
		name = form
	}
	return t.inline(call, t.functions[name], args)
}

func (t *translator) builtin(at ast.Node, name string, args []value) (value, bool) {
	if o, ok := builtinOps[name]; ok {
		return t.lanewise(at, o, args...), true
	}
	switch name {
	case "T", "float64":
		return t.typed(at, args[0], name), true
	case "shortSum":
		return value{low: t.sample(at, args[0]), short: true}, true
	case "pick":
		picked := t.pick(at, args[0], args[1], args[2])
		return t.like(at, picked, picked), true
	case "abs":
		if args[0].high != nil {
			return t.lanewise(at, opMax, args[0], value{low: t.negate(args[0].low), high: t.negate(args[0].high)}), true
		}
		return t.lanewise(at, opAnd, args[0], vector(t.bits(t.size, signBit(t.size)-1))), true
	case "lookAhead", "prefetchAlong":
		if args[0].kind != sliceKind || !t.inLoop {
			t.fail(at, "%s takes a slice, inside the loop", name)
		}
		if t.inRow == nil && name == "lookAhead" {
			t.effect(key{op: opPrefetch, size: t.size, place: place{args[0].index, prefetchBytes / t.size}})
		} else if t.inRow == nil {
			t.prefetch(place{array: args[0].index})
		}
		return value{}, true
	case "single":
		return value{constant: constant.MakeBool(t.size == 4)}, true
	case "infinity":
		return vector(t.constant(t.size, math.Inf(1))), true
	case "fromBits":
		return vector(t.bits(t.size, uint64(t.integer(at, args[0])))), true
	case "shiftLeft", "shiftRight":
		k := key{op: opShiftLeft, size: t.size, imm: uint64(t.integer(at, args[1])), args: [3]*node{t.sample(at, args[0])}}
		if name == "shiftRight" {
			k.op = opShiftRight
		}
		return vector(t.intern(k)), true
	}
	return value{}, false
}

func (t *translator) inline(at ast.Node, decl *ast.FuncDecl, args []value) []value {
	const deepest = 50
	if t.calls++; t.calls > deepest {
		t.fail(at, "%s calls itself, so it cannot be inlined", decl.Name.Name)
	}
	caller := t.scope
	defer func() { t.scope = caller; t.calls-- }()
	t.scope = nil
	t.open()
	for i, p := range fields(decl.Type.Params) {
		t.define(p.name, t.typed(at, args[i], p.typ))
	}
	declared := fields(decl.Type.Results)
	for _, result := range declared {
		t.define(result.name, t.zero(result.typ))
	}
	results, _ := t.block(decl.Body.List)
	for i, result := range declared {
		if i == len(results) {
			results = append(results, t.scope.variables[result.name].value)
		}
		results[i] = t.typed(at, results[i], result.typ)
	}
	return results
}
