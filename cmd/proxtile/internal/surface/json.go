package surface

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"
	"time"
)

// JSON lists the fields of documents, each given as a value of its struct under its name. Where one
// document holds another, the line only names that.
func JSON(documents map[string]any) []string {
	l := jsonLister{names: map[reflect.Type]string{}}
	for name, value := range documents {
		l.names[reflect.TypeOf(value)] = name
	}
	for name, value := range documents {
		l.fields("json "+name+": ", reflect.TypeOf(value))
	}
	return l.lines
}

type jsonLister struct {
	names map[reflect.Type]string
	lines []string
}

func (l *jsonLister) fields(path string, t reflect.Type) {
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		switch document, named := l.names[field.Type]; {
		case !field.IsExported() || name == "-":
		case field.Anonymous && name == "" && named:
			l.lines = append(l.lines, path+"has the fields of "+document)
		case field.Anonymous && name == "":
			l.fields(path, field.Type)
		default:
			at := path + "." + cmp.Or(name, field.Name)
			kind := l.kind(at, field.Type)
			if strings.Contains(options, "string") {
				kind = "string"
			}
			if strings.Contains(options, "omit") {
				kind += ", optional"
			}
			l.lines = append(l.lines, at+" "+kind)
		}
	}
}

// kind describes a value, and lists the fields inside it.
func (l *jsonLister) kind(path string, t reflect.Type) string {
	switch document, named := l.names[t]; {
	case named:
		return document
	case t == reflect.TypeFor[time.Time]():
		return "time"
	case t.Kind() == reflect.Pointer:
		return l.kind(path, t.Elem())
	case t == reflect.TypeFor[[]byte]():
		return "string in Base64"
	case t.Kind() == reflect.Slice:
		return "[]" + l.kind(path+"[]", t.Elem())
	case t.Kind() == reflect.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), l.kind(path+"[]", t.Elem()))
	case t.Kind() == reflect.Map:
		return "map of " + l.kind(path+".*", t.Elem())
	case t.Kind() == reflect.Struct:
		l.fields(path, t)
		return "object"
	case reflect.Zero(t).CanInt() || reflect.Zero(t).CanUint():
		return "integer"
	case reflect.Zero(t).CanFloat():
		return "number"
	}
	return t.Kind().String()
}
