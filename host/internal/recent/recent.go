// Package recent is a map that forgets, without a timer for each entry.
package recent

import (
	"iter"
	"sync"
	"time"
)

// generations is how many parts a lifetime has. An entry outlives it by at most one.
const generations = 4

// Map keeps each entry for a lifetime, or up to a quarter longer. It is safe for concurrent use.
type Map[K comparable, V any] struct {
	lifetime time.Duration

	mu sync.Mutex
	// byAge has the youngest first.
	byAge  [generations + 1]map[K]V
	ageing bool
}

// New returns an empty map.
func New[K comparable, V any](lifetime time.Duration) *Map[K, V] {
	return &Map[K, V]{lifetime: lifetime}
}

// Get returns the key's value.
func (m *Map[K, V]) Get(key K) (value V, found bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, generation := range &m.byAge {
		if value, found = generation[key]; found {
			break
		}
	}
	return value, found
}

// Put sets the key's value, and begins its lifetime anew.
func (m *Map[K, V]) Put(key K, value V) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.byAge[0] == nil {
		m.byAge[0] = map[K]V{}
	}
	if m.byAge[0][key] = value; !m.ageing {
		m.ageing = true
		time.AfterFunc(m.lifetime/generations, m.age)
	}
}

// Delete forgets a key.
func (m *Map[K, V]) Delete(key K) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, generation := range &m.byAge {
		delete(generation, key)
	}
}

// Values yields those that have been put, while the map is locked.
func (m *Map[K, V]) Values() iter.Seq[V] {
	return func(yield func(V) bool) {
		m.mu.Lock()
		defer m.mu.Unlock()
		for _, generation := range &m.byAge {
			for _, value := range generation {
				if !yield(value) {
					return
				}
			}
		}
	}
}

func (m *Map[K, V]) age() {
	m.mu.Lock()
	defer m.mu.Unlock()
	copy(m.byAge[1:], m.byAge[:])
	m.byAge[0], m.ageing = nil, false
	for _, generation := range &m.byAge {
		m.ageing = m.ageing || generation != nil
	}
	if m.ageing {
		time.AfterFunc(m.lifetime/generations, m.age)
	}
}
