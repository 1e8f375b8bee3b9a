package policy

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/open-policy-agent/opa/v1/ast"
)

// This file converts between Go values and OPA's terms as their JSON would, without the cost of writing it.

type field struct {
	index     int
	name      string
	key       *ast.Term
	omitEmpty bool
}

// of returns the field's value and what is selected of it, which is nil if the struct's term lacks the field.
func (f *field) of(v reflect.Value, read *selection) (reflect.Value, *selection) {
	value := v.Field(f.index)
	if f.omitEmpty && value.IsZero() {
		return value, nil
	}
	return value, read.child(f.name)
}

func memberOf(v reflect.Value, name string, read *selection) (reflect.Value, *selection) {
	fields := fieldsOf(v.Type())
	for i := range fields {
		if fields[i].name == name {
			return fields[i].of(v, read)
		}
	}
	return reflect.Value{}, nil
}

var fieldsByType sync.Map

func fieldsOf(t reflect.Type) []field {
	if known, ok := fieldsByType.Load(t); ok {
		return known.([]field)
	}
	var fields []field
	for i := range t.NumField() {
		name, options, _ := strings.Cut(t.Field(i).Tag.Get("json"), ",")
		if name != "" && name != "-" {
			fields = append(fields, field{index: i, name: name, key: ast.StringTerm(name), omitEmpty: options == "omitempty"})
		}
	}
	fieldsByType.Store(t, fields)
	return fields
}

var (
	everything  = &selection{whole: true}
	rawJSONType = reflect.TypeFor[json.RawMessage]()
	termType    = reflect.TypeFor[*ast.Term]()
)

// toTerm converts the selected part of a value. A nil slice or map gives an empty one, never null.
func toTerm(v reflect.Value, read *selection) *ast.Term {
	switch v.Kind() {
	case reflect.Pointer:
		if v.Type() == termType {
			return v.Interface().(*ast.Term)
		}
		return toTerm(v.Elem(), read)
	case reflect.String:
		return ast.StringTerm(v.String())
	case reflect.Bool:
		return ast.InternedTerm(v.Bool())
	case reflect.Int, reflect.Int64:
		return ast.NumberTerm(json.Number(strconv.FormatInt(v.Int(), 10)))
	case reflect.Float64:
		return ast.FloatNumberTerm(v.Float())
	case reflect.Slice:
		if v.Type() == rawJSONType {
			if value, err := ast.ValueFromReader(bytes.NewReader(v.Bytes())); err == nil {
				return ast.NewTerm(value)
			}
			break
		}
		items := make([]*ast.Term, v.Len())
		for i := range items {
			items[i] = toTerm(v.Index(i), everything)
		}
		return ast.ArrayTerm(items...)
	case reflect.Map:
		items := make([][2]*ast.Term, 0, v.Len())
		for entries := v.MapRange(); entries.Next(); {
			if name := entries.Key().String(); read.child(name) != nil {
				items = append(items, ast.Item(ast.StringTerm(name), toTerm(entries.Value(), read.child(name))))
			}
		}
		return ast.ObjectTerm(items...)
	case reflect.Struct:
		items := make([][2]*ast.Term, 0, 8)
		for _, f := range fieldsOf(v.Type()) {
			if value, child := f.of(v, read); child != nil {
				items = append(items, ast.Item(f.key, toTerm(value, child)))
			}
		}
		return ast.ObjectTerm(items...)
	}
	return ast.InternedNullTerm
}

// fromTerm sets a value from a term, and adds the keys that the value has no field for to unknown.
func fromTerm(term *ast.Term, v reflect.Value, unknown *[]string) error {
	switch value := term.Value.(type) {
	case ast.String:
		if v.Kind() == reflect.String {
			v.SetString(strings.Clone(string(value))) // or a remembered decision could keep a whole message alive
			return nil
		}
	case ast.Boolean:
		if v.Kind() == reflect.Bool {
			v.SetBool(bool(value))
			return nil
		}
	case ast.Number:
		if number, ok := value.Int(); ok && v.Kind() == reflect.Int {
			v.SetInt(int64(number))
			return nil
		}
	case ast.Set:
		return fromTerm(ast.NewTerm(value.Sorted()), v, unknown)
	case *ast.Array:
		if v.Kind() != reflect.Slice {
			break
		}
		v.Grow(value.Len())
		v.SetLen(value.Len())
		for i := range value.Len() {
			if err := fromTerm(value.Elem(i), v.Index(i), unknown); err != nil {
				return err
			}
		}
		return nil
	case ast.Object:
		if v.Kind() == reflect.Struct {
			return fromObject(value, v, unknown)
		}
	}
	return fmt.Errorf("want %s, got %s", kindNames[v.Kind()], ast.ValueName(term.Value))
}

var kindNames = map[reflect.Kind]string{
	reflect.String: "a string", reflect.Bool: "true or false", reflect.Int: "a whole number",
	reflect.Slice: "an array", reflect.Struct: "an object",
}

func fromObject(object ast.Object, v reflect.Value, unknown *[]string) error {
	fields := fieldsOf(v.Type())
	return object.Iter(func(key, value *ast.Term) error {
		name, _ := key.Value.(ast.String)
		at := slices.IndexFunc(fields, func(f field) bool { return f.name == string(name) })
		if at < 0 {
			*unknown = append(*unknown, key.String())
		} else if err := fromTerm(value, v.Field(fields[at].index), unknown); err != nil {
			return fmt.Errorf("%s: %w", fields[at].name, err)
		}
		return nil
	})
}
