package policy

import (
	"encoding/json"
	"flag"
	"os"
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "rewrite policies/input.schema.json")

type schema struct {
	Type       string             `json:"type,omitempty"`
	Properties map[string]*schema `json:"properties,omitempty"`
	Items      *schema            `json:"items,omitempty"`
}

func schemaOf(t reflect.Type) *schema {
	switch t.Kind() {
	case reflect.Pointer:
		if t == termType {
			return &schema{Type: "object"}
		}
		return schemaOf(t.Elem())
	case reflect.String:
		return &schema{Type: "string"}
	case reflect.Bool:
		return &schema{Type: "boolean"}
	case reflect.Slice:
		return &schema{Type: "array", Items: schemaOf(t.Elem())}
	case reflect.Map:
		return &schema{Type: "object"}
	case reflect.Struct:
		s := &schema{Type: "object", Properties: map[string]*schema{}}
		for _, f := range fieldsOf(t) {
			s.Properties[f.name] = schemaOf(t.Field(f.index).Type)
		}
		return s
	}
	return &schema{Type: "number"}
}

func TestSchemaDescribesTheInput(t *testing.T) {
	const file = "../../policies/input.schema.json"
	want, err := json.MarshalIndent(schemaOf(reflect.TypeFor[input]()), "", "  ")
	require.NoError(t, err)
	if *update {
		require.NoError(t, os.WriteFile(file, append(want, '\n'), 0o644))
	}
	got, err := os.ReadFile(file)
	require.NoError(t, err)
	require.JSONEq(t, string(want), string(got), "run go test ./internal/policy -run Schema -update")
}
