package calls

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestACallIsReadAsItWasStored(t *testing.T) {
	table := newTable(t)
	want, err := decode([]byte(formatOne))
	require.NoError(t, err)
	put := want.clone()
	put.Place.ELIN = "+12025550100"
	require.NoError(t, table.Put(keyOne, put, time.Minute))
	put.Decision.Targets[0].Reference = "changed afterwards"
	for range 2 { // from the copy, and then from the bytes
		got, err := table.Get(t.Context(), keyOne)
		require.NoError(t, err)
		want.stored = got.stored
		assert.Equal(t, want, got)
		got.Caller.Route[0] = "changed by a reader"
	}

	require.NoError(t, table.Put(keyOne, want, time.Minute))
	want.Target++
	elsewhere, err := json.Marshal(want)
	require.NoError(t, err)
	table.store.Put(keyOne, elsewhere, time.Minute)
	got, err := table.Get(t.Context(), keyOne)
	require.NoError(t, err)
	assert.Equal(t, want.Target, got.Target, "another host has written it")
}

// references visits each pointer, slice and map among the stored fields of a struct, and of the structs within it.
func references(v reflect.Value, path string, visit func(path string, v reflect.Value)) {
	for field, value := range v.Fields() {
		switch kind := value.Kind(); {
		case !field.IsExported():
		case kind == reflect.Struct:
			references(value, path+"."+field.Name, visit)
		case kind == reflect.Pointer, kind == reflect.Slice, kind == reflect.Map:
			visit(path+"."+field.Name, value)
		}
	}
}

func TestACloneSharesNoField(t *testing.T) {
	call, addresses := &Call{}, map[string]uintptr{}
	references(reflect.ValueOf(call).Elem(), "", func(path string, v reflect.Value) {
		switch v.Kind() {
		case reflect.Pointer:
			v.Set(reflect.New(v.Type().Elem()))
		case reflect.Slice:
			v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		default:
			v.Set(reflect.MakeMap(v.Type()))
		}
		addresses[path] = v.Pointer()
	})
	assert.Equal(t, call, call.clone())
	references(reflect.ValueOf(call.clone()).Elem(), "", func(path string, v reflect.Value) {
		assert.NotEqual(t, addresses[path], v.Pointer(), path)
	})
}
